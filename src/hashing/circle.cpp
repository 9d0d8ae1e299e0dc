#include "hashing/circle.hpp"

namespace limpet::hashing {

Problem Circle::check_size(const Nodes& nodes, std::uint32_t points_per_weight) {
  const std::uint64_t weight = total_weight(nodes);
  if (weight * points_per_weight <= kMaxRingPoints) return std::nullopt;
  return "a total weight of " + std::to_string(weight) + " at " +
         std::to_string(points_per_weight) + " points each makes " +
         std::to_string(weight * points_per_weight) + " ring points, past the limit of " +
         std::to_string(kMaxRingPoints / 1'000'000) +
         " million; use smaller weights, fewer points, or the policy 'rendezvous'";
}

std::size_t Circle::find(std::uint64_t position) const {
  const auto found = std::lower_bound(points_.begin(), points_.end(), position << kRankBits);
  return found == points_.end() ? 0 : static_cast<std::size_t>(found - points_.begin());
}

std::size_t Circle::start_walk(std::uint64_t position, Cursor& cursor) const {
  cursor.position = find(position);
  return node(cursor.position);
}

std::size_t Circle::walk(Cursor& cursor, Scratch& seen) const {
  return next_unseen(cursor, seen, [&] {
    cursor.position = after(cursor.position);
    return node(cursor.position);
  });
}

}  // namespace limpet::hashing
