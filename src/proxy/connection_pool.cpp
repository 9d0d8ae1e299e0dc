#include "proxy/connection_pool.hpp"

namespace limpet::proxy {

class ConnectionPool::Slot final : public net::Stream::Handler,
                                   public ListHook<Slot>,
                                   private net::Timer {
 public:
  explicit Slot(ConnectionPool& pool) : pool_(pool) {}

  void hold(net::StreamPtr stream, Duration keep_for) {
    stream_ = std::move(stream);
    stream_->set_handler(*this);
    stream_->resume();
    expire_after(keep_for);
  }

  net::StreamPtr vacate() {
    cancel_timer();
    pool_.vacant_.push_back(*this);
    return std::move(stream_);
  }

 private:
  std::size_t on_data(std::string_view bytes) override {
    vacate();
    return bytes.size();
  }
  void on_end(int /*error*/) override { vacate(); }
  void on_timer() override { net::Stream::finish(vacate(), net::Stream::Close::after_sending); }

  ConnectionPool& pool_;
  net::StreamPtr stream_;
};

ConnectionPool::~ConnectionPool() {
  close_all();
  while (!vacant_.empty()) delete &vacant_.pop_front();
}

net::StreamPtr ConnectionPool::take(std::uint64_t target, bool check) {
  const auto found = idle_.find(target);
  while (found != idle_.end() && !found->second.empty()) {
    if (net::StreamPtr stream = found->second.back().vacate(); stream->is_quiet(check)) {
      return stream;
    }
  }
  return nullptr;
}

void ConnectionPool::give(std::uint64_t target, net::StreamPtr stream, Duration keep_for) {
  Slot& slot = vacant_.empty() ? *new Slot(*this) : vacant_.back();
  idle_[target].push_back(slot);
  slot.hold(std::move(stream), keep_for);
}

void ConnectionPool::close_all() {
  for (auto& [target, slots] : idle_) slots.for_each([](Slot& slot) { slot.vacate(); });
}

void ConnectionPool::trim() {
  // Targets come and go with reloads, but a few lists are not worth making again and again.
  constexpr std::size_t kListsKept = 256;
  if (idle_.size() > kListsKept) {
    std::erase_if(idle_, [](const auto& entry) { return entry.second.empty(); });
  }
}

}  // namespace limpet::proxy
