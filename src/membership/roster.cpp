#include "membership/roster.hpp"

#include <algorithm>

namespace limpet::membership {
namespace {

using routing::Health;

constexpr std::size_t kFirstProbesPerMillisecond = 10;

std::shared_ptr<const net::Target> target_for(const Listed& backend,
                                              const std::shared_ptr<const net::TlsClient>& pool_tls,
                                              const std::shared_ptr<const net::Target>& current) {
  if (backend.endpoints.empty()) return nullptr;
  const std::shared_ptr<const net::TlsClient> tls = backend.tls ? pool_tls : nullptr;
  const bool same = current && current->endpoints == backend.endpoints && current->tls == tls &&
                    current->host == backend.host;
  return same ? current : std::make_shared<const net::Target>(backend.endpoints, tls, backend.host);
}

}  // namespace

std::vector<routing::Member> Roster::update(const std::vector<Listed>& backends,
                                            const config::Health& health,
                                            const std::shared_ptr<const net::TlsClient>& tls) {
  auto before = std::exchange(entries_, {});
  // A newcomer proves itself first, unless that would leave nobody to serve.
  const bool can_wait =
      !health.path.empty() && std::ranges::any_of(backends, [&](const Listed& backend) {
        const auto known = before.find(backend.name);
        return known != before.end() && known->second.monitor->health() == Health::up &&
               !backend.drain && backend.tier == 0;
      });

  std::vector<routing::Member> members;
  members.reserve(backends.size());
  for (const Listed& backend : backends) {
    Entry& entry = entries_[backend.name];
    const auto known = before.find(backend.name);
    if (known != before.end() && known->second.backend->address == backend.address) {
      entry = std::move(known->second);
    } else {
      const bool was_up = known != before.end() && known->second.monitor->health() == Health::up;
      entry.backend = std::make_shared<routing::Backend>(backend.name, backend.address, workers_);
      entry.monitor = std::make_unique<Monitor>(
          backend.address, can_wait && !was_up ? Health::starting : Health::up, on_health_change_);
    }
    entry.drain = backend.drain;
    Monitor& monitor = *entry.monitor;
    monitor.configure(health, target_for(backend, tls, monitor.target()), backend.trouble,
                      Duration(members.size() / kFirstProbesPerMillisecond));
    members.push_back({entry.backend, monitor.target(), backend.weight, backend.id, backend.tier,
                       backend.drain, monitor.health(), monitor.trouble()});
  }
  return members;
}

void Roster::eject(const routing::Backend& backend, const std::string& cause, bool unreachable) {
  const auto found = entries_.find(backend.name);
  if (found == entries_.end() || found->second.backend.get() != &backend) return;
  const auto could_stand_in = [&](const auto& other) {
    return &other != &*found && !other.second.drain && other.second.monitor->health() == Health::up;
  };
  if (unreachable || std::ranges::any_of(entries_, could_stand_in)) {
    found->second.monitor->eject(cause, unreachable);
  }
}

}  // namespace limpet::membership
