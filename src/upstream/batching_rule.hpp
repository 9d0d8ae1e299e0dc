#pragma once

#include <algorithm>
#include <chrono>

#include "util/time.hpp"

namespace limpet::upstream {

/// Says when a worker should let HTTP/2 input gather before it looks again. One that keeps up with
/// its backends would otherwise send each frame in a packet of its own, and a packet costs about as
/// much as all the rest of a request.
class BatchingRule {
 public:
  /// The least time from one look to the next, while the rule holds.
  static constexpr std::chrono::microseconds kInterval{100};

  /// For each response, with the time that its backend took. True while slow responses come more
  /// often than one an interval: a wait then gathers something, and is small beside their own time.
  bool note_response(TimePoint now, Clock::duration took) {
    if (took < kSlow) return false;
    drained_at_ = std::min(std::max(drained_at_, now) + kInterval, now + 2 * kBurst * kInterval);
    return drained_at_ > now + kBurst * kInterval;
  }

 private:
  static constexpr std::chrono::microseconds kSlow = 10 * kInterval;
  /// So many together are no sign of a high rate.
  static constexpr int kBurst = 8;

  /// A leaky bucket, as the time at which it will be empty.
  TimePoint drained_at_;
};

}  // namespace limpet::upstream
