#include "hashing/policy.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace limpet::hashing {

static_assert(kMaxNodes < std::numeric_limits<std::uint16_t>::max());

std::vector<std::uint16_t> order_by_name(const Nodes& nodes) {
  std::vector<std::uint16_t> order(nodes.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](std::size_t a, std::size_t b) { return nodes[a].name < nodes[b].name; });
  return order;
}

Nodes ignoring_order(const Nodes& nodes) {
  Nodes sorted;
  for (const std::size_t i : order_by_name(nodes)) {
    sorted.push_back({.name = nodes[i].name, .weight = nodes[i].weight});
  }
  return sorted;
}

std::uint64_t total_weight(const Nodes& nodes) {
  std::uint64_t total = 0;
  for (const Node& node : nodes) total += node.weight;
  return total;
}

}  // namespace limpet::hashing
