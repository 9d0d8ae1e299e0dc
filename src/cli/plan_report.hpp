#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/comparison.hpp"
#include "cli/movement.hpp"

namespace limpet::cli {

struct PoolReport {
  Movement movement;
  std::optional<Comparison> comparison;
};

struct PlanReport {
  /// Where the keys came from, as in "5 requests in access.log".
  std::string source;
  std::vector<PoolReport> pools;
  /// What the figures leave out or assume.
  std::vector<std::string> notes;
};

/// Both write to standard output.
void print_text(const PlanReport& report);
void print_json(const PlanReport& report);

}  // namespace limpet::cli
