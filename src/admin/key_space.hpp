#pragma once

#include <memory>
#include <vector>

#include "routing/decision.hpp"

namespace limpet::admin {

/// The live decisions for a fixed set of made-up keys, which stand for all keys on the dashboard.
class KeySpace {
 public:
  static constexpr std::size_t kKeys = 720;
  static std::string key(std::size_t index);

  /// Decides again what may have changed. It stops after `budget`, and goes on at the next call.
  void refresh(const std::shared_ptr<const routing::Pool>& pool, TimePoint now,
               Clock::duration budget);

  /// In the order of the keys, and fewer than kKeys until each has been decided for this pool.
  /// They point into the pool last given, and are valid for as long as that is.
  const std::vector<routing::Decision>& decisions() const { return decisions_; }

 private:
  std::weak_ptr<const routing::Pool> pool_;
  std::vector<routing::Decision> decisions_;
  std::size_t next_ = 0;
};

}  // namespace limpet::admin
