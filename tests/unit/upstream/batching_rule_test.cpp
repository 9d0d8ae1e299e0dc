#include "upstream/batching_rule.hpp"

#include <gtest/gtest.h>

namespace limpet::upstream {
namespace {

using namespace std::chrono_literals;

class Batching : public testing::Test {
 protected:
  /// How many of `count` responses, `gap` apart, ask for a wait.
  int waits(int count, Clock::duration gap, Clock::duration took) {
    int asked = 0;
    for (int i = 0; i < count; ++i) asked += rule_.note_response(now_ += gap, took) ? 1 : 0;
    return asked;
  }

  BatchingRule rule_;
  TimePoint now_ = TimePoint() + 1h;
};

TEST_F(Batching, SlowResponsesAtAHighRateAreGathered) {
  EXPECT_GT(waits(1000, 50us, 1ms), 980);
}

TEST_F(Batching, QuickResponsesNeverWait) {
  EXPECT_EQ(waits(1000, 10us, 999us), 0);
}

TEST_F(Batching, NothingWaitsAtTenThousandASecond) {
  EXPECT_EQ(waits(1000, 100us, 1s), 0);
}

TEST_F(Batching, AFewTogetherAreNotAHighRate) {
  for (int burst = 0; burst < 100; ++burst) {
    now_ += 1ms;
    ASSERT_EQ(waits(8, 0us, 1s), 0);
  }
}

TEST_F(Batching, ItEndsWithinAMillisecondOfTheLoad) {
  ASSERT_GT(waits(100'000, 1us, 1s), 0);
  EXPECT_EQ(waits(1000, 1ms, 1s), 0);
}

}  // namespace
}  // namespace limpet::upstream
