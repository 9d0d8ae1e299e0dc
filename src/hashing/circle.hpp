#pragma once

#include <algorithm>

#include "hashing/policy.hpp"

namespace limpet::hashing {

/// The nodes' points in order round a circle. Points that coincide are ordered by name.
class Circle {
 public:
  static constexpr int kPositionBits = 48;

  /// `place(node, i)` gives a node's point number i, from 0. It is called with i ascending.
  template <typename Place>
  Circle(const Nodes& nodes, std::uint32_t points_per_weight, Place place)
      : by_name_(order_by_name(nodes)) {
    points_.reserve(total_weight(nodes) * points_per_weight);
    for (std::size_t rank = 0; rank < by_name_.size(); ++rank) {
      const Node& node = nodes[by_name_[rank]];
      for (std::uint32_t i = 0; i < node.weight * points_per_weight; ++i) {
        points_.push_back(std::uint64_t{place(node, i)} << kRankBits | rank);
      }
    }
    std::sort(points_.begin(), points_.end());
  }

  /// Why such a circle would be too large, or nothing.
  static Problem check_size(const Nodes& nodes, std::uint32_t points_per_weight);

  /// The first point at or after `position`, wrapping round.
  std::size_t find(std::uint64_t position) const;
  std::size_t after(std::size_t point) const { return point + 1 == points_.size() ? 0 : point + 1; }
  std::size_t before(std::size_t point) const { return (point == 0 ? points_.size() : point) - 1; }
  std::uint64_t position(std::size_t point) const { return points_[point] >> kRankBits; }
  std::size_t node(std::size_t point) const {
    return by_name_[static_cast<std::uint16_t>(points_[point])];
  }

  /// Policy::first and Policy::next for a ranking that walks clockwise from `position`.
  std::size_t start_walk(std::uint64_t position, Cursor& cursor) const;
  std::size_t walk(Cursor& cursor, Scratch& seen) const;

 private:
  static constexpr int kRankBits = 64 - kPositionBits;

  std::vector<std::uint16_t> by_name_;
  /// Each is a position, followed by an index into by_name_.
  std::vector<std::uint64_t> points_;
};

}  // namespace limpet::hashing
