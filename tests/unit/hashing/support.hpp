#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "limpet/placement.hpp"

namespace limpet {

using Names = std::vector<std::string>;

/// Nodes with near-identical names, whose weights go round from 1 to `heaviest`.
inline std::vector<Node> make_nodes(std::uint32_t count, std::uint32_t heaviest = 1) {
  std::vector<Node> nodes;
  for (std::uint32_t i = 0; i < count; ++i) {
    nodes.push_back({.name = "10.0.0.1:" + std::to_string(9000 + i), .weight = 1 + i % heaviest});
  }
  return nodes;
}

inline std::string key_number(int number) {
  return "user-" + std::to_string(number);
}

inline Names names_of(const Placement& placement, const std::string& key,
                      KeyKind kind = KeyKind::text) {
  Names names;
  Ranking ranking = placement.rank(key, kind);
  while (const auto node = ranking.next()) names.push_back(placement.nodes().at(*node).name);
  return names;
}

/// Past the last node if the ranking has ended.
inline std::size_t take(Ranking& ranking) {
  return ranking.next().value_or(kMaxNodes);
}

inline const std::string& owner_of(const Placement& placement, const std::string& key) {
  Ranking ranking = placement.rank(key);
  return placement.nodes().at(take(ranking)).name;
}

/// How often this thread has called operator new.
std::size_t allocations();

}  // namespace limpet
