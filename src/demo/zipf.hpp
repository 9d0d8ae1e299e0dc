#pragma once

#include <cstddef>
#include <vector>

namespace limpet::demo {

/// Ranks from 1 to `count`, with rank r as likely as 1 / r^exponent.
class Zipf {
 public:
  Zipf(std::size_t count, double exponent);
  /// The rank that a uniform `fraction` in [0, 1] stands for.
  std::size_t rank_at(double fraction) const;

 private:
  std::vector<double> running_total_;
};

}  // namespace limpet::demo
