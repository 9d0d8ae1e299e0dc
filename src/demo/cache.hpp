#pragma once

#include <cstddef>
#include <list>
#include <string>
#include <string_view>
#include <unordered_map>

namespace limpet::demo {

/// Holds up to `capacity` entries, and forgets the one that was used longest ago.
class Cache {
 public:
  explicit Cache(std::size_t capacity) : capacity_(capacity) {}

  /// Null if absent. Valid until the next put().
  const std::string* get(std::string_view key);
  /// As get(), but does not count as a use.
  const std::string* peek(std::string_view key) const;
  void put(std::string key, std::string value);
  std::size_t size() const { return entries_.size(); }

 private:
  using Entries = std::list<std::pair<std::string, std::string>>;

  std::size_t capacity_;
  Entries entries_;  // The latest first.
  std::unordered_map<std::string_view, Entries::iterator> index_;
};

}  // namespace limpet::demo
