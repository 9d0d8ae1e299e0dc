#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "net/timer.hpp"
#include "util/intrusive_list.hpp"
#include "util/time.hpp"

namespace limpet::net {

class Driver;

/// Work put off until the current callback has returned. Destroying a task withdraws it.
class Task : public ListHook<Task> {
 public:
  virtual ~Task() = default;
  /// May destroy the task.
  virtual void run_task() = 0;
};

/// What Loop::dispose() can destroy.
class Disposable {
 public:
  virtual ~Disposable() = default;
};

enum class DriverKind : std::uint8_t { epoll, io_uring };

/// A thread's event loop: an Asio io_context with a socket driver inside it. Make it on the
/// thread that runs it, before any stream, timer or watch, and destroy it after them.
class Loop {
 public:
  /// Throws std::system_error if the kernel refuses the driver.
  explicit Loop(DriverKind kind = DriverKind::epoll);
  ~Loop();  // NOLINT(bugprone-exception-escape): only Asio throws, and it is gone by then.

  static Loop& current() { return *current_; }

  /// Returns after stop().
  void run();
  void stop();
  /// The one function that other threads may call.
  void post(std::function<void()> work);
  void on_signals(const std::vector<int>& signals, std::function<void(int)> handler);

  /// In place of run(), for a test: moves the loop's clock on, and does what falls due meanwhile.
  void advance(Duration time);

  /// When the current round began.
  TimePoint now() const { return now_; }
  /// Counts rounds: each is one look at the kernel and the tasks that follow from it.
  std::uint32_t round() const { return round_; }
  void defer(Task& task) { tasks_.push_back(task); }
  /// As defer(), but lets every other socket have its turn first.
  void defer_to_next_round(Task& task) { next_round_.push_back(task); }
  /// Lets input gather until `interval` after this round began, unless a task awaits the next one.
  /// What this round writes is not held back. The thread sleeps, so keep it to microseconds.
  void delay_next_round(Clock::duration interval) { next_round_at_ = now_ + interval; }
  /// Destroys `object` once the current callback has returned.
  void dispose(std::unique_ptr<Disposable> object) { disposed_.push_back(std::move(object)); }

  TimerQueue& timers() { return timers_; }
  Driver& driver() { return *driver_; }

 private:
  friend class Watch;
  struct Asio;

  template <typename Work>
  void enter(Work&& work);
  void run_rounds();
  void run_tasks();
  bool sleep_if_delayed();
  void arm_clock();
  void wait_for_signal();

  static inline thread_local Loop* current_ = nullptr;

  TimePoint now_ = Clock::now();
  TimePoint next_round_at_;
  std::uint32_t round_ = 0;
  IntrusiveList<Task> tasks_;
  IntrusiveList<Task> next_round_;
  std::vector<std::unique_ptr<Disposable>> disposed_;
  TimerQueue timers_;
  std::unique_ptr<Driver> driver_;
  std::unique_ptr<Asio> asio_;
};

/// Calls back for as long as a descriptor, which it does not own, is ready. The callback may
/// destroy the watch.
class Watch {
 public:
  enum class For : std::uint8_t { reading, writing };

  Watch(int fd, std::function<void()> on_ready, For direction = For::reading);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch();

 private:
  struct State;
  static void wait(std::shared_ptr<State> state);

  std::shared_ptr<State> state_;
};

}  // namespace limpet::net
