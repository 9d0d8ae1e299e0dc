#include "hashing/bits.hpp"
#include "hashing/circle.hpp"

namespace limpet::hashing {
namespace {

constexpr std::uint64_t position_of(std::uint64_t hash) {
  return hash >> (64 - Circle::kPositionBits);
}

class Ring final : public Policy {
 public:
  Ring(const PlacementOptions& options, const Nodes& nodes)
      : hash_(options.hash),
        circle_(nodes, options.points,
                [&, seed = std::uint64_t{0}](const Node& node, std::uint32_t i) mutable {
                  if (i == 0) seed = options.hash(node.name);
                  return position_of(split_mix(seed, i));
                }) {}

  std::size_t first(std::string_view key, KeyKind, Cursor& cursor) const override {
    return circle_.start_walk(position_of(hash_(key)), cursor);
  }

  std::size_t next(Cursor& cursor, Scratch& seen) const override {
    return circle_.walk(cursor, seen);
  }

 private:
  Hash hash_;
  Circle circle_;
};

Problem check(const PlacementOptions& options, const Nodes& nodes) {
  return Circle::check_size(nodes, options.points);
}

}  // namespace

PolicyType ring() {
  return {.name = "ring",
          .build = build<Ring>,
          .check = check,
          .canonical = ignoring_order,
          .default_points = kDefaultRingPoints,
          .uses_hash = true};
}

}  // namespace limpet::hashing
