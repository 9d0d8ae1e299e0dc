#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "support.hpp"

namespace limpet {
namespace {

using Counts = std::vector<double>;

Counts weights_of(const Placement& placement) {
  Counts weights;
  for (const Node& node : placement.nodes()) weights.push_back(node.weight);
  return weights;
}

double sum(const Counts& counts) {
  return std::accumulate(counts.begin(), counts.end(), 0.0);
}

/// How many standard deviations the chi-square statistic lies from its mean, by Wilson and
/// Hilferty's approximation. Cells of no expected share are left out.
double chi_square_deviation(const Counts& seen, const Counts& shares) {
  const double scale = sum(seen) / sum(shares);
  double statistic = 0;
  double freedom = -1;
  for (std::size_t i = 0; i < seen.size(); ++i) {
    if (shares[i] == 0) continue;
    statistic += std::pow(seen[i] - shares[i] * scale, 2) / (shares[i] * scale);
    ++freedom;
  }
  const double variance = 2 / (9 * freedom);
  return std::abs(std::cbrt(statistic / freedom) - 1 + variance) / std::sqrt(variance);
}

Counts count_owners(const Placement& placement, int keys) {
  Counts counts(placement.nodes().size());
  for (int i = 0; i < keys; ++i) {
    Ranking ranking = placement.rank(key_number(i));
    ++counts.at(take(ranking));
  }
  return counts;
}

/// The largest load, relative to what the node's weight entitles it to.
double peak(const Placement& placement, const Counts& counts) {
  const Counts weights = weights_of(placement);
  double highest = 0;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    highest = std::max(highest, counts[i] / weights[i]);
  }
  return highest * sum(weights) / sum(counts);
}

TEST(ChiSquare, OwnersFollowWeights) {
  for (const std::string policy : {"rendezvous", "maglev", "modulo"}) {
    for (const auto& [count, heaviest] : {std::pair{3, 1}, {10, 1}, {10, 4}, {300, 1}, {40, 40}}) {
      const Placement placement({.policy = policy}, make_nodes(count, heaviest));
      EXPECT_LT(chi_square_deviation(count_owners(placement, 60'000), weights_of(placement)), 4)
          << policy << ' ' << count << ' ' << heaviest;
    }
  }
}

TEST(ChiSquare, EveryHashSpreadsKeys) {
  for (const HashAlgorithm algorithm :
       {HashAlgorithm::md5, HashAlgorithm::sha1, HashAlgorithm::sha256, HashAlgorithm::sha3_256}) {
    const Placement placement({.hash = {algorithm, 7}}, make_nodes(10));
    EXPECT_LT(chi_square_deviation(count_owners(placement, 20'000), weights_of(placement)), 4);
  }
}

TEST(ChiSquare, SecondChoicesFollowWeightsWhoeverIsFirst) {
  constexpr std::size_t kNodes = 12;
  for (const auto& [policy, heaviest] :
       {std::pair{"rendezvous", 1}, {"rendezvous", 3}, {"maglev", 3}, {"modulo", 1}}) {
    const Placement placement({.policy = policy}, make_nodes(kNodes, heaviest));
    Counts pairs(kNodes * kNodes);
    for (int i = 0; i < 60'000; ++i) {
      Ranking ranking = placement.rank(std::to_string(i));
      const std::size_t first = take(ranking);
      ++pairs.at(first * kNodes + take(ranking));
    }
    const Counts weights = weights_of(placement);
    Counts shares;
    for (std::size_t a = 0; a < kNodes; ++a) {
      for (std::size_t b = 0; b < kNodes; ++b) {
        shares.push_back(a == b ? 0 : weights[a] * weights[b] / (sum(weights) - weights[a]));
      }
    }
    EXPECT_LT(chi_square_deviation(pairs, shares), 4) << policy << ' ' << heaviest;
  }
}

TEST(Balance, TheOtherPoliciesStayNearTheirWeights) {
  for (const auto& [policy, bound] :
       {std::pair{"ring", 1.1}, {"nginx", 1.25}, {"round_robin", 1.0001}, {"random", 1.15}}) {
    const Placement placement({.policy = policy}, make_nodes(10, 4));
    EXPECT_LT(peak(placement, count_owners(placement, 69'000)), bound) << policy;
  }
}

/// Of the keys that the first node owns, the largest part that one other node would inherit.
double largest_inheritance(const PlacementOptions& options) {
  const Placement placement(options, make_nodes(6));
  Counts heirs(6);
  for (int i = 0; i < 30'000; ++i) {
    Ranking ranking = placement.rank(key_number(i));
    if (take(ranking) == 0) ++heirs.at(take(ranking));
  }
  return *std::max_element(heirs.begin(), heirs.end()) / sum(heirs);
}

TEST(Failure, OnlyAOnePointRingGivesTheWholeLoadToOneNeighbour) {
  EXPECT_EQ(largest_inheritance({.policy = "ring", .points = 1}), 1);
  for (const std::string policy : {"rendezvous", "ring", "maglev", "round_robin", "random"}) {
    EXPECT_LT(largest_inheritance({.policy = policy}), 0.25) << policy;
  }
}

double moved_by_adding_an_eleventh(const std::string& policy) {
  const Placement before({.policy = policy}, make_nodes(10));
  const Placement after({.policy = policy}, make_nodes(11));
  double moved = 0;
  for (int i = 0; i < 20'000; ++i) {
    if (owner_of(before, key_number(i)) != owner_of(after, key_number(i))) ++moved;
  }
  return moved / 20'000;
}

TEST(Movement, ModuloMovesMostKeysAndTheOthersFew) {
  EXPECT_NEAR(moved_by_adding_an_eleventh("modulo"), 10.0 / 11, 0.01);
  for (const std::string policy : {"rendezvous", "ring", "maglev"}) {
    EXPECT_NEAR(moved_by_adding_an_eleventh(policy), 1.0 / 11, 0.015) << policy;
  }
}

/// Expects that `name` alone changes place in any ranking, and never falls.
void expect_only_rise(const Placement& lower, const Placement& higher, const std::string& name) {
  int rises = 0;
  for (int i = 0; i < 150; ++i) {
    Names low = names_of(lower, key_number(i));
    Names high = names_of(higher, key_number(i));
    const auto was = std::find(low.begin(), low.end(), name) - low.begin();
    const auto is = std::find(high.begin(), high.end(), name) - high.begin();
    ASSERT_LE(is, was);
    if (is < was) ++rises;
    std::erase(low, name);
    std::erase(high, name);
    ASSERT_EQ(low, high);
  }
  EXPECT_GT(rises, 0);
}

TEST(Movement, ChangingOneNodeMovesOnlyItsOwnKeys) {
  std::mt19937 random(3);
  for (const std::string policy : {"rendezvous", "ring", "nginx", "haproxy"}) {
    const PlacementOptions options{.policy = policy, .points = policy == "ring" ? 64U : 0U};
    for (int round = 0; round < 12; ++round) {
      SCOPED_TRACE(policy + ", round " + std::to_string(round));
      std::vector<Node> nodes = make_nodes(2 + random() % 30);
      for (std::uint32_t i = 0; i < nodes.size(); ++i) {
        nodes[i].id = i + 1;
        if (round % 2 != 0) nodes[i].weight = 1 + random() % 5;
      }
      const Placement listed(options, nodes);
      const auto changed = nodes.begin() + static_cast<std::ptrdiff_t>(random() % nodes.size());
      const std::string name = changed->name;
      changed->weight += 2;
      expect_only_rise(listed, Placement(options, nodes), name);
      nodes.erase(changed);
      expect_only_rise(Placement(options, nodes), listed, name);
    }
  }
}

TEST(Rendezvous, BatchedChoicesEqualTheOwnersOfEverSmallerPools) {
  std::vector<Node> nodes = make_nodes(1'400, 3);
  const Names ranking = names_of(Placement({}, nodes), "alice");
  for (std::size_t place = 0; place < ranking.size(); ++place) {
    if (place < 30 || place % 50 == 0) {
      ASSERT_EQ(owner_of(Placement({}, nodes), "alice"), ranking[place]);
    }
    std::erase_if(nodes, [&](const Node& node) { return node.name == ranking[place]; });
  }
  EXPECT_TRUE(nodes.empty());
}

}  // namespace
}  // namespace limpet
