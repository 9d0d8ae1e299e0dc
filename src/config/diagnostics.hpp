#pragma once

#include <cstddef>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace limpet::config {

/// Both count from 1.
struct Position {
  int line = 1;
  int column = 1;
};

/// A bounded set of messages about one file. One that repeats, as through an alias, counts once.
class Messages {
 public:
  void add(Position position, std::string text);
  /// Includes repeats, and those that were dropped.
  std::size_t count() const { return count_; }
  /// Whether further messages are dropped, so that costly advice can be skipped.
  bool full() const;
  /// Printable "path:line:column: text" lines, in the file's order.
  std::vector<std::string> lines(const std::string& path) const;

 private:
  std::set<std::tuple<int, int, std::string>> messages_;  // Line, column and text.
  std::size_t count_ = 0;
  bool dropped_ = false;
};

struct Diagnostics {
  Messages errors;
  Messages warnings;
};

using Words = std::span<const std::string_view>;

/// The user's text in quotes, cut short if it is long.
std::string quote(std::string_view text);

/// The one of `known` that `word` is most likely a slip for, or nothing.
std::string_view closest(std::string_view word, Words known);

/// `did you mean "x"?`, or else the list of what is allowed.
std::string suggest(std::string_view word, Words known);

}  // namespace limpet::config
