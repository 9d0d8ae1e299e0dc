#include "admin/key_space.hpp"

#include "admin/readings.hpp"
#include "util/text.hpp"

namespace limpet::admin {

std::string KeySpace::key(std::size_t index) {
  return concat("sample-", Digits(index));
}

void KeySpace::refresh(const std::shared_ptr<const routing::Pool>& pool, TimePoint now,
                       Clock::duration budget) {
  if (pool_.lock() != pool) {
    pool_ = pool;
    decisions_.clear();
    next_ = 0;
  }
  const bool can_change = pool->ramping || pool->load;
  const TimePoint deadline = Clock::now() + budget;
  for (std::size_t due = can_change ? kKeys : kKeys - decisions_.size(); due > 0; --due) {
    const std::optional<routing::Decision> decision = foresee(*pool, {key(next_)}, now);
    if (!decision) return;
    if (next_ == decisions_.size()) decisions_.emplace_back();
    decisions_[next_] = *decision;
    next_ = (next_ + 1) % kKeys;
    if (Clock::now() >= deadline) return;
  }
}

}  // namespace limpet::admin
