#include "demo/cache.hpp"

namespace limpet::demo {

const std::string* Cache::get(std::string_view key) {
  const auto found = index_.find(key);
  if (found == index_.end()) return nullptr;
  entries_.splice(entries_.begin(), entries_, found->second);
  return &found->second->second;
}

const std::string* Cache::peek(std::string_view key) const {
  const auto found = index_.find(key);
  return found == index_.end() ? nullptr : &found->second->second;
}

void Cache::put(std::string key, std::string value) {
  if (get(key)) {
    entries_.front().second = std::move(value);
    return;
  }
  entries_.emplace_front(std::move(key), std::move(value));
  index_.emplace(entries_.front().first, entries_.begin());
  if (entries_.size() <= capacity_) return;
  index_.erase(entries_.back().first);
  entries_.pop_back();
}

}  // namespace limpet::demo
