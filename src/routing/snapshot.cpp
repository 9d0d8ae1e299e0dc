#include "routing/snapshot.hpp"

#include "util/text.hpp"

namespace limpet::routing {
namespace {

bool host_matches(std::string_view pattern, std::string_view host) {
  if (!pattern.starts_with('*')) return pattern.empty() || iequals(pattern, host);
  const std::string_view suffix = pattern.substr(1);
  return host.size() > suffix.size() && iequals(host.substr(host.size() - suffix.size()), suffix);
}

}  // namespace

const Pool* Snapshot::route(const http::Request& request) const {
  for (const config::Route& route : config->routes) {
    if (host_matches(route.host, request.host()) && request.path().starts_with(route.path)) {
      return &pools[route.pool];
    }
  }
  const std::optional<std::size_t> fallback = config->default_pool;
  return fallback ? &pools[*fallback] : nullptr;
}

const Pool* Snapshot::find_pool(std::string_view name) const {
  for (const Pool& pool : pools) {
    if (pool.settings->name == name) return &pool;
  }
  return nullptr;
}

}  // namespace limpet::routing
