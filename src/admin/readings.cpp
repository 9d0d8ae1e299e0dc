#include "admin/readings.hpp"

#include <algorithm>

#include "util/text.hpp"

namespace limpet::admin {

using routing::BackendCounters;
using routing::Member;
using routing::Pool;

Traffic& Traffic::operator+=(const Traffic& more) {
  requests += more.requests;
  hits += more.hits;
  misses += more.misses;
  return *this;
}

Traffic Traffic::operator-(const Traffic& earlier) const {
  return {requests - earlier.requests, hits - earlier.hits, misses - earlier.misses};
}

std::optional<double> Traffic::hit_ratio() const {
  if (hits + misses == 0) return {};
  return static_cast<double>(hits) / static_cast<double>(hits + misses);
}

Traffic traffic_of(const routing::Backend& backend) {
  Traffic traffic;
  for (const BackendCounters& copy : backend.counters) {
    for (const routing::Counter& responses : copy.responses) traffic.requests += responses.get();
    traffic.hits += copy.cache_hits.get();
    traffic.misses += copy.cache_misses.get();
  }
  return traffic;
}

std::int64_t requests_for(const Pool& pool, std::size_t reason) {
  return routing::total(
      *pool.counters, [=](const routing::PoolCounters& copy) -> auto& {
        return copy.reasons[reason];
      });
}

std::int64_t open_connections(const View& view) {
  std::int64_t sum = 0;
  for (const routing::ServerCounters& worker : view.workers) sum += worker.connections.load();
  return sum;
}

std::string_view health_of(const Member& member) {
  if (member.up()) return "up";
  return member.health == routing::Health::down ? "down" : "starting";
}

std::string_view state_of(const Member& member) {
  if (member.has_drained()) return "drained";
  if (!member.up()) return health_of(member);
  if (member.drain) return "draining";
  return member.change ? "warming" : "up";
}

std::vector<double> settled_shares(const Pool& pool) {
  const auto is_usable = [](const Member& member) { return member.up() && !member.drain; };
  std::uint32_t tier = UINT32_MAX;
  for (const Member& member : pool.members) {
    if (is_usable(member)) tier = std::min(tier, member.tier);
  }
  std::vector<double> shares;
  shares.reserve(pool.members.size());
  double all = 0;
  for (const Member& member : pool.members) {
    all += shares.emplace_back(is_usable(member) && member.tier == tier ? member.weight : 0);
  }
  for (double& share : shares) share /= std::max(all, 1.0);
  return shares;
}

std::optional<routing::Ramp> last_ramp(const Pool& pool, TimePoint now) {
  std::optional<routing::Ramp> last;
  const auto consider = [&](const routing::Ramp& ramp) {
    if (ramp.end() > (last ? last->end() : now)) last = ramp;
  };
  for (std::size_t at = 1; at < pool.stages.size(); ++at) consider(pool.stages[at].ramp);
  for (const Member& member : pool.members) {
    if (member.change) consider(*member.change);
  }
  return last;
}

std::uint64_t fingerprint(const routing::Snapshot& snapshot) {
  std::uint64_t sum = 0;
  for (const Pool& pool : snapshot.pools) {
    sum += routing::key_hash(to_hex(pool.fingerprint()) + pool.settings->name);
  }
  return sum;
}

std::optional<routing::Decision> foresee(const Pool& pool, const routing::Key& key, TimePoint now) {
  if (!is_sticky(pool.settings->placement.policy)) return {};
  // Otherwise the whole ranking would be walked to learn this.
  if (std::ranges::none_of(pool.members, &Member::up)) return routing::Decision{};
  return routing::decide(pool, key, now);
}

std::optional<std::string_view> name_of(const Member* member) {
  if (!member) return {};
  return member->name();
}

}  // namespace limpet::admin
