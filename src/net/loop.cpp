#include "net/loop.hpp"

#include <sys/prctl.h>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <optional>
#include <thread>

#include "net/driver.hpp"

namespace limpet::net {
namespace {

namespace asio = boost::asio;
using Executor = asio::io_context::executor_type;
using boost::system::error_code;

/// After this many rounds in a row, Asio's timers, posts and listeners get their turn.
constexpr int kRoundsPerTurn = 16;
/// By default a sleep may run 50 us late, which is much for delay_next_round().
constexpr unsigned long kTimerSlackNanoseconds = 1'000;

}  // namespace

struct Loop::Asio {
  // This hint drops the reactor's locks and keeps post() safe from other threads.
  asio::io_context context{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  asio::executor_work_guard<Executor> keep_running{context.get_executor()};
  asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Executor> clock{context};
  TimePoint clock_set_for = TimePoint::max();
  std::optional<asio::basic_signal_set<Executor>> signals;
  std::function<void(int)> signal_handler;
  std::optional<Watch> driver_watch;
  bool turn_posted = false;
};

struct Watch::State {
  asio::posix::basic_stream_descriptor<Executor> descriptor;
  std::function<void()> on_ready;
  asio::posix::descriptor_base::wait_type direction;
};

/// Every Asio handler goes through here, so that what it wrote or deferred is carried out.
template <typename Work>
void Loop::enter(Work&& work) {
  now_ = Clock::now();
  work();
  run_rounds();
  arm_clock();
}

Loop::Loop(DriverKind kind)
    : driver_(kind == DriverKind::io_uring ? make_uring_driver() : make_epoll_driver()),
      asio_(std::make_unique<Asio>()) {
  current_ = this;
  ::prctl(PR_SET_TIMERSLACK, kTimerSlackNanoseconds);
  asio_->driver_watch.emplace(driver_->wake_descriptor(), [this] { driver_->poll(); });
}

// NOLINTNEXTLINE(bugprone-exception-escape)
Loop::~Loop() {
  asio_.reset();
  run_tasks();
  driver_->abandon_closing_streams();
  while (driver_->has_closing_streams()) run_rounds();
  current_ = nullptr;
}

void Loop::run() {
  enter([] {});
  asio_->context.run();
  asio_->context.restart();
}

void Loop::advance(Duration time) {
  const TimePoint end = now_ + time;
  for (run_tasks(); timers_.next_look() <= end; run_tasks()) {
    now_ = std::max(now_, timers_.next_look()) + Clock::duration(1);
    timers_.fire_due(now_);
  }
  now_ = std::max(now_, end);
}

void Loop::stop() {
  asio_->context.stop();
}

void Loop::post(std::function<void()> work) {
  asio::post(asio_->context, [this, work = std::move(work)] { enter(work); });
}

void Loop::on_signals(const std::vector<int>& signals, std::function<void(int)> handler) {
  asio_->signals.emplace(asio_->context);
  for (const int number : signals) asio_->signals->add(number);
  asio_->signal_handler = std::move(handler);
  wait_for_signal();
}

void Loop::wait_for_signal() {
  asio_->signals->async_wait([this](error_code error, int number) {
    if (error) return;
    wait_for_signal();
    enter([&] { asio_->signal_handler(number); });
  });
}

void Loop::run_rounds() {
  for (int rounds = 0; rounds < kRoundsPerTurn; ++rounds) {
    ++round_;
    while (!next_round_.empty()) defer(next_round_.front());
    run_tasks();
    if (sleep_if_delayed()) break;
    if (next_round_.empty() && !driver_->has_work()) return;
    now_ = Clock::now();
    driver_->poll();
  }
  if (!asio_ || std::exchange(asio_->turn_posted, true)) return;
  asio::post(asio_->context, [this] { enter([&] { asio_->turn_posted = false; }); });
}

bool Loop::sleep_if_delayed() {
  const TimePoint until = std::exchange(next_round_at_, {});
  if (until <= now_ || !next_round_.empty()) return false;
  driver_->submit();
  std::this_thread::sleep_until(until);
  return true;
}

void Loop::run_tasks() {
  while (!tasks_.empty() || !disposed_.empty()) {
    while (!tasks_.empty()) tasks_.pop_front().run_task();
    while (!disposed_.empty()) {
      // Out of the vector first, since its destructor may dispose of more.
      const std::unique_ptr<Disposable> object = std::move(disposed_.back());
      disposed_.pop_back();
    }
  }
}

void Loop::arm_clock() {
  if (timers_.next_look() >= asio_->clock_set_for) return;
  asio_->clock_set_for = timers_.next_look();
  // Rounded up, so that deadlines which are close together share one wake-up.
  asio_->clock.expires_at(std::chrono::ceil<Duration>(asio_->clock_set_for));
  asio_->clock.async_wait([this](error_code error) {
    if (error) return;
    asio_->clock_set_for = TimePoint::max();
    enter([&] { timers_.fire_due(now_); });
  });
}

Watch::Watch(int fd, std::function<void()> on_ready, For direction)
    : state_(new State{{Loop::current().asio_->context.get_executor(), fd},
                       std::move(on_ready),
                       direction == For::reading ? asio::posix::descriptor_base::wait_read
                                                 : asio::posix::descriptor_base::wait_write}) {
  wait(state_);
}

Watch::~Watch() {
  state_->descriptor.release();
}

void Watch::wait(std::shared_ptr<State> state) {
  State& waiting = *state;
  waiting.descriptor.async_wait(waiting.direction,
                                [state = std::move(state)](error_code error) mutable {
                                  if (error || !state->descriptor.is_open()) return;
                                  Loop::current().enter(state->on_ready);
                                  if (state->descriptor.is_open()) wait(std::move(state));
                                });
}

}  // namespace limpet::net
