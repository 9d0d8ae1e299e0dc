#include "admin/pacer.hpp"

#include <algorithm>

#include "net/loop.hpp"

namespace limpet::admin {

void Pacer::submit(std::function<void()> job) {
  jobs_.push_back(std::move(job));
  if (jobs_.size() == 1) schedule();
}

void Pacer::on_timer() {
  const TimePoint start = Clock::now();
  jobs_.front()();
  jobs_.pop_front();
  const TimePoint end = Clock::now();
  rested_at_ = end + (end - start);
  if (!jobs_.empty()) schedule();
}

void Pacer::schedule() {
  const auto rest = std::chrono::ceil<Duration>(rested_at_ - net::Loop::current().now());
  expire_after(std::max(rest, Duration::zero()));
}

}  // namespace limpet::admin
