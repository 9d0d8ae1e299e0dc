#include "net/timer.hpp"

#include "net/loop.hpp"

namespace limpet::net {

Timer::~Timer() {
  if (position_ != kNotQueued) Loop::current().timers().remove(*this);
}

void Timer::expire_after(Duration delay) {
  Loop& loop = Loop::current();
  loop.timers().schedule(*this, loop.now() + delay);
}

void TimerQueue::schedule(Timer& timer, TimePoint deadline) {
  timer.deadline_ = deadline;
  if (timer.position_ == Timer::kNotQueued) {
    heap_.emplace_back();
    settle(heap_.size() - 1, {deadline, &timer});
  } else if (deadline < heap_[timer.position_].look_at) {
    settle(timer.position_, {deadline, &timer});
  }
}

void TimerQueue::remove(Timer& timer) {
  const std::size_t position = std::exchange(timer.position_, Timer::kNotQueued);
  const Entry last = heap_.back();
  heap_.pop_back();
  if (position < heap_.size()) settle(position, last);
}

void TimerQueue::fire_due(TimePoint now) {
  // Strictly before now, so that a timer which sets itself again with no delay waits a turn.
  while (next_look() < now) {
    Timer& timer = *heap_.front().timer;
    if (!timer.timer_pending()) {
      remove(timer);
    } else if (timer.deadline_ > next_look()) {
      settle(0, {timer.deadline_, &timer});
    } else {
      remove(timer);
      timer.cancel_timer();
      timer.on_timer();
    }
  }
}

/// Puts `entry` in the hole at `position`, moving it up or down until the heap is in order.
void TimerQueue::settle(std::size_t position, Entry entry) {
  const auto fill_hole_from = [&](std::size_t from) {
    heap_[position] = heap_[from];
    heap_[position].timer->position_ = position;
    position = from;
  };
  while (position > 0 && entry.look_at < heap_[(position - 1) / 2].look_at) {
    fill_hole_from((position - 1) / 2);
  }
  for (std::size_t child = 2 * position + 1; child < heap_.size(); child = 2 * position + 1) {
    if (child + 1 < heap_.size() && heap_[child + 1].look_at < heap_[child].look_at) ++child;
    if (entry.look_at <= heap_[child].look_at) break;
    fill_hole_from(child);
  }
  heap_[position] = entry;
  entry.timer->position_ = position;
}

}  // namespace limpet::net
