#include "demo/zipf.hpp"

#include <algorithm>
#include <cmath>

namespace limpet::demo {

Zipf::Zipf(std::size_t count, double exponent) {
  running_total_.reserve(count);
  double total = 0;
  for (std::size_t rank = 1; rank <= count; ++rank) {
    running_total_.push_back(total += std::pow(static_cast<double>(rank), -exponent));
  }
}

std::size_t Zipf::rank_at(double fraction) const {
  const auto at = std::ranges::lower_bound(running_total_, fraction * running_total_.back());
  return at - running_total_.begin() + 1;
}

}  // namespace limpet::demo
