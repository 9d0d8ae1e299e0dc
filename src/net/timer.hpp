#pragma once

#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "util/time.hpp"

namespace limpet::net {

/// A deadline on this thread's Loop. Putting it off or cancelling it only stores a value, so it
/// can be set for every request.
class Timer {
 public:
  Timer() = default;
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  virtual ~Timer();

  /// Replaces any earlier deadline.
  void expire_after(Duration delay);
  void cancel_timer() { deadline_ = TimePoint::max(); }
  bool timer_pending() const { return deadline_ != TimePoint::max(); }

 private:
  friend class TimerQueue;
  static constexpr std::size_t kNotQueued = -1;

  /// May destroy the timer.
  virtual void on_timer() = 0;

  TimePoint deadline_ = TimePoint::max();
  std::size_t position_ = kNotQueued;
};

class CallbackTimer final : public Timer {
 public:
  explicit CallbackTimer(std::function<void()> callback) : callback_(std::move(callback)) {}

 private:
  void on_timer() override { callback_(); }
  std::function<void()> callback_;
};

/// A heap of the times at which to look at each timer, which are never after its deadline.
class TimerQueue {
 public:
  void schedule(Timer& timer, TimePoint deadline);
  void remove(Timer& timer);
  void fire_due(TimePoint now);
  TimePoint next_look() const { return heap_.empty() ? TimePoint::max() : heap_.front().look_at; }

 private:
  struct Entry {
    TimePoint look_at;
    Timer* timer;
  };
  void settle(std::size_t position, Entry entry);

  std::vector<Entry> heap_;
};

}  // namespace limpet::net
