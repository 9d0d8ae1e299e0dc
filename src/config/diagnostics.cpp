#include "config/diagnostics.hpp"

#include <algorithm>
#include <array>

#include "util/text.hpp"

namespace limpet::config {
namespace {

constexpr std::size_t kMaxMessages = 100;
constexpr std::size_t kMaxQuoted = 80;
constexpr std::size_t kMaxListed = 30;
constexpr std::size_t kMaxCompared = 32;

/// Insertions, deletions, replacements and swaps of neighbours, ignoring letter case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::array<std::array<std::size_t, kMaxCompared + 1>, kMaxCompared + 1> cost;
  for (std::size_t i = 0; i <= a.size(); ++i) cost[i][0] = i;
  for (std::size_t j = 0; j <= b.size(); ++j) cost[0][j] = j;
  const auto same = [&](std::size_t i, std::size_t j) {
    return to_lower(a[i - 1]) == to_lower(b[j - 1]);
  };
  for (std::size_t i = 1; i <= a.size(); ++i) {
    for (std::size_t j = 1; j <= b.size(); ++j) {
      cost[i][j] = std::min(
          {cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + (same(i, j) ? 0 : 1)});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j)) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost[a.size()][b.size()];
}

}  // namespace

void Messages::add(Position position, std::string text) {
  ++count_;
  if (full()) {
    dropped_ = true;
  } else {
    messages_.emplace(position.line, position.column, std::move(text));
  }
}

bool Messages::full() const {
  return messages_.size() >= kMaxMessages;
}

std::vector<std::string> Messages::lines(const std::string& path) const {
  std::vector<std::string> lines;
  for (const auto& [line, column, text] : messages_) {
    std::string place = path;
    place += ":" + std::to_string(line) + ":" + std::to_string(column) + ": ";
    lines.push_back(printable(place + text));
  }
  if (dropped_) {
    lines.push_back(printable(path) + ": there are more than these " +
                    std::to_string(kMaxMessages));
  }
  return lines;
}

std::string quote(std::string_view text) {
  if (text.size() <= kMaxQuoted) return '"' + std::string(text) + '"';
  std::size_t end = kMaxQuoted;
  while (end > 0 && (text[end] & 0xc0) == 0x80) --end;  // Not inside a character.
  return '"' + std::string(text.substr(0, end)) + "...\"";
}

std::string_view closest(std::string_view word, Words known) {
  if (word.size() > kMaxCompared) return {};
  std::string_view best;
  std::size_t least = std::max<std::size_t>(word.size() / 3, 1) + 1;
  for (const std::string_view candidate : known) {
    if (candidate.size() > kMaxCompared) continue;
    const std::size_t distance = edit_distance(word, candidate);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  if (!best.empty()) return best;
  // Longer and shorter forms, such as "health_check" and "addr".
  const auto related = std::find_if(known.begin(), known.end(), [&](std::string_view candidate) {
    return std::min(word.size(), candidate.size()) >= 3 &&
           (istarts_with(word, candidate) || istarts_with(candidate, word));
  });
  return related == known.end() ? best : *related;
}

std::string suggest(std::string_view word, Words known) {
  if (word.find("\u00a0") != std::string_view::npos) {
    return "it holds a no-break space, as pasted from a web page; use plain spaces";
  }
  const std::string_view likely = closest(word, known);
  if (!likely.empty() && word.starts_with(std::string(likely) + ":")) {
    return "put a space after the colon";
  }
  if (!likely.empty()) return "did you mean " + quote(likely) + "?";
  std::string list = "expected one of:";
  for (std::size_t i = 0; i < std::min(known.size(), kMaxListed); ++i) {
    list += i == 0 ? " " : ", ";
    list += known[i];
  }
  return known.size() > kMaxListed ? list + ", ..." : list;
}

}  // namespace limpet::config
