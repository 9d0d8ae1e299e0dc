// The queues under a stream, each beside a plain model of it.

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <map>
#include <random>
#include <set>
#include <thread>

#include "net/loop.hpp"
#include "util/buffer.hpp"

namespace limpet::net {
namespace {

TEST(Buffer, HoldsWhatAStringWould) {
  std::minstd_rand random(1);
  const auto some_size = [&] { return random() % (random() % 20 == 0 ? 100'000 : 700); };
  std::string noise(200'000, '\0');
  for (char& byte : noise) byte = static_cast<char>(random());

  Buffer buffer;
  std::string model;
  for (int step = 0; step < 5000; ++step) {
    const std::size_t size = some_size();
    const std::string_view piece = std::string_view(noise).substr(step, size);
    switch (random() % 5) {
      case 0:
        buffer.append(piece, "!");
        model.append(piece).append("!");
        break;
      case 1:
        buffer.commit(piece.copy(buffer.prepare(size + some_size()), size));
        model += piece;
        break;
      case 2: {
        Buffer other = std::move(buffer);
        buffer = std::move(other);
        break;
      }
      default:
        buffer.consume(size);
        model.erase(0, size);
    }
    ASSERT_TRUE(buffer.view() == model) << "at step " << step;
  }
}

TEST(Buffer, GivesItsMemoryBackWhenEmptied) {
  Buffer first;
  first.append("abc");
  const void* const memory = first.view().data();
  first.consume(3);
  Buffer second;
  second.append("d");
  EXPECT_EQ(second.view().data(), memory);
}

TEST(Buffer, ATrimmedPoolKeepsABurstThatRecurs) {
  const auto burst = [] {
    std::vector<Buffer> buffers(100);
    std::set<const void*> blocks;
    for (Buffer& buffer : buffers) blocks.insert(buffer.prepare(60'000));
    return blocks;
  };
  Buffer::trim_pool();
  const std::set<const void*> first = burst();
  for (int second = 0; second < 3; ++second) {
    Buffer::trim_pool();
    EXPECT_EQ(burst(), first);
  }
}

bool is_resident(char* byte) {
  char* page = byte - reinterpret_cast<std::uintptr_t>(byte) % ::getpagesize();
  unsigned char state = 0;
  return ::mincore(page, 1, &state) == 0 && (state & 1) != 0;
}

TEST(Buffer, AWorkerThatGoesIdleReturnsLargeBlocksToTheSystem) {
  std::jthread([] {
    // Largest first: once glibc has freed a large block, it takes smaller ones from the heap.
    for (const std::size_t kib : {2048U, 2048U, 1024U, 256U, 64U}) {
      Buffer::trim_pool();
      Buffer buffer;
      char* middle = buffer.prepare(kib * 1024) + kib * 512;
      *middle = 'x';
      buffer.clear();
      Buffer::trim_pool();
      EXPECT_TRUE(is_resident(middle)) << kib << " KiB, used in the last second";
      Buffer::trim_pool();
      EXPECT_FALSE(is_resident(middle)) << kib << " KiB";
    }
  }).join();
}

TEST(TimerQueue, FiresEachTimerOnceInTheOrderOfItsLastDeadline) {
  constexpr int kTimers = 100;
  Loop loop;
  std::minstd_rand random(1);
  std::vector<std::unique_ptr<CallbackTimer>> timers(kTimers);
  std::map<int, TimePoint> deadlines;
  TimePoint now;
  TimePoint last_fired;
  int fired = 0;
  const auto on_fired = [&](int id) {
    ASSERT_TRUE(deadlines.contains(id));
    EXPECT_LT(deadlines[id], now);
    EXPECT_LE(std::exchange(last_fired, deadlines[id]), deadlines[id]);
    deadlines.erase(id);
    ++fired;
    if (random() % 2 == 0) timers[id].reset();
  };

  for (int step = 0; step < 20'000; ++step) {
    const int id = static_cast<int>(random() % kTimers);
    if (!timers[id]) timers[id] = std::make_unique<CallbackTimer>([&, id] { on_fired(id); });
    const auto action = random() % 6;
    if (action < 2) {
      action == 0 ? timers[id]->cancel_timer() : timers[id].reset();
      deadlines.erase(id);
    } else {
      deadlines[id] = now + Duration(random() % 200);
      loop.timers().schedule(*timers[id], deadlines[id]);
    }
    now += Duration(random() % 3);
    loop.timers().fire_due(now);
    for (const auto& [waiting, deadline] : deadlines) {
      ASSERT_TRUE(deadline >= now && loop.timers().next_look() <= deadline) << "timer " << waiting;
    }
  }
  EXPECT_GT(fired, 1000);
}

TEST(TimerQueue, ATimerThatSetsItselfAgainWaitsATurn) {
  Loop loop;
  const TimePoint now = loop.now() + Duration(1);
  int fired = 0;
  CallbackTimer timer([&] {
    if (++fired < 10) loop.timers().schedule(timer, now);
  });
  timer.expire_after(Duration(0));
  loop.timers().fire_due(now);
  EXPECT_EQ(fired, 1);
  EXPECT_TRUE(timer.timer_pending());
}

}  // namespace
}  // namespace limpet::net
