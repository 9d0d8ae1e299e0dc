#include <sys/epoll.h>

#include <cerrno>
#include <span>
#include <system_error>

#include "net/driver.hpp"

namespace limpet::net {

/// An edge-triggered epoll set inside Asio's. A socket is registered once for its whole life,
/// and is read only when the kernel has said that there is something to read.
class EpollDriver final : public Driver {
 public:
  EpollDriver() : epoll_(::epoll_create1(EPOLL_CLOEXEC)) {
    if (!epoll_) throw std::system_error(errno, std::generic_category(), "epoll_create1");
  }

  int wake_descriptor() const override { return epoll_.get(); }
  bool has_work() const override { return false; }

  void submit() override {}

  void poll() override {
    const int count = ::epoll_wait(epoll_.get(), events_.data(), kBatch, 0);
    for (const epoll_event& event : std::span(events_.data(), std::max(count, 0))) {
      Stream& stream = *static_cast<Stream*>(event.data.ptr);
      const bool broken = event.events & (EPOLLERR | EPOLLHUP);
      if (broken || event.events & EPOLLRDHUP) stream.peer_hung_up_ = true;
      if (event.events & EPOLLPRI) stream.urgent_seen_ = true;
      if (broken || event.events & EPOLLIN) stream.readable_ = true;
      if (broken || event.events & EPOLLOUT) stream.writable_ = true;
      stream.wake();
    }
  }

  bool add(Stream& stream) override {
    epoll_event event{EPOLLIN | EPOLLOUT | EPOLLPRI | EPOLLRDHUP | EPOLLET, {.ptr = &stream}};
    return ::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, stream.socket_.get(), &event) == 0;
  }

  void update(Stream& /*stream*/) override {}
  void send(Stream& stream) override { stream.send_now(); }

  void destroy(Stream& stream) override {
    // close() alone leaves it registered while anything else, even /proc, holds the socket.
    ::epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, stream.socket_.get(), nullptr);
    delete &stream;
  }

 private:
  static constexpr int kBatch = 128;

  Descriptor epoll_;
  std::array<epoll_event, kBatch> events_;
};

std::unique_ptr<Driver> make_epoll_driver() {
  return std::make_unique<EpollDriver>();
}

}  // namespace limpet::net
