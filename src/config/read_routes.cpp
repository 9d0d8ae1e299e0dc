#include <algorithm>
#include <map>

#include "config/limits.hpp"
#include "config/readers.hpp"
#include "config/syntax.hpp"
#include "util/text.hpp"

namespace limpet::config {
namespace {

constexpr std::string_view kDefault = "default";

void read_top_level_pool(const Section& file, bool has_named_pools, Config& config) {
  if (file["backends"].present() || !has_named_pools) {
    config.pools.push_back(read_pool(file, kDefault));
    return;
  }
  for (const std::string_view name : pool_setting_names()) {
    if (!file[name].present()) continue;
    file[name].error(
        "has no effect without top-level backends, because named pools inherit nothing; move it "
        "into each pool");
  }
}

/// Leaves the default pool first, wherever it is written.
void read_pools(const Section& file, Config& config) {
  const Field field = file["pools"];
  const std::vector<Field::Member> members = field.members();
  read_top_level_pool(file, !members.empty(), config);
  if (field.present() && !field.is(Value::Kind::map) && !field.is(Value::Kind::null)) {
    field.error("expected a map from each pool's name to its settings");
  }
  if (members.size() > kMaxPools) {
    return field.error("is past the limit of " + std::to_string(kMaxPools) + " pools");
  }
  for (const auto& [name, key, value] : members) {
    if (name.empty() || name.size() > kMaxNameLength) {
      key.error("a pool's name takes 1 to " + std::to_string(kMaxNameLength) + " bytes");
      continue;
    }
    if (name == kDefault && file["backends"].present()) {
      key.error("the top-level backends already make the pool \"default\"; rename this one");
    }
    config.pools.insert(name == kDefault ? config.pools.begin() : config.pools.end(),
                        read_pool(Section(value, pool_setting_names()), name));
  }
  if (!config.pools.empty() && config.pools.front().name == kDefault) config.default_pool = 0;
}

std::string read_host(const Field& field) {
  std::string host = to_lower(field.text().value_or("*"));
  if (host == "*") return {};
  if (host.starts_with('[') && host.ends_with(']')) {
    if (IpAddress::parse(host.substr(1, host.size() - 2))) return host;
  } else if (const auto ip = IpAddress::parse(host)) {
    return ip->is_v4() ? host : "[" + host + "]";  // As a Host header has it.
  } else if (is_host_name(std::string_view(host).substr(host.starts_with("*.") ? 2 : 0))) {
    if (host.ends_with('.')) host.pop_back();
    return host;
  }
  field.error("expected a host such as example.com or \"*.example.com\", with no scheme or port, " +
              ("not " + quote(host)));
  return host;
}

std::string read_prefix(const Field& field) {
  const auto path = field.text();
  if (!path) return {};
  if (path->find_first_of("*?") != std::string_view::npos) {
    field.error("is a plain prefix, with no pattern or query; write " +
                quote(path->substr(0, path->find_first_of("*?"))));
  } else if (!is_request_target(*path)) {
    field.error("expected a prefix such as /images/, percent-encoded as clients send it, not " +
                quote(*path));
  }
  return std::string(*path);
}

/// Whether `earlier` takes every request that `later` would.
bool shadows(const Route& earlier, const Route& later) {
  const std::string_view host = earlier.host;
  return later.path.starts_with(earlier.path) &&
         (host.empty() || host == later.host ||
          (host.starts_with('*') && later.host.ends_with(host.substr(1))));
}

void read_routes(const Field& field, Config& config) {
  std::vector<std::string_view> names;
  std::map<std::string_view, std::size_t> indexes;
  for (const Pool& pool : config.pools) {
    indexes.emplace(pool.name, names.size());
    names.emplace_back(pool.name);
  }
  for (const Field& item : field.items(kMaxRoutes)) {
    const Section section(item, {"pool", "host", "path"});
    Route route{read_host(section["host"]), read_prefix(section["path"])};
    if (const auto name = section.require("pool", "NAME").text()) {
      if (const auto found = indexes.find(*name); found != indexes.end()) {
        route.pool = found->second;
      } else {
        section["pool"].unknown("pool", *name, names);
      }
    }
    if (std::any_of(config.routes.begin(), config.routes.end(),
                    [&](const Route& earlier) { return shadows(earlier, route); })) {
      item.warn("this route is never used, because an earlier one matches first; move it up");
    }
    config.routes.push_back(std::move(route));
  }
}

void check_pools_are_reached(const Field& pools, const Config& config) {
  if (!config.default_pool && config.routes.empty() && pools.error_count() == 0) {
    pools.error("no request can reach a pool; add routes, or name one pool \"default\"");
  }
  if (pools.error_count() > 0) return;
  std::set<std::string_view> reached{kDefault};
  for (const Route& route : config.routes) reached.insert(config.pools[route.pool].name);
  for (const Field::Member& pool : pools.members()) {
    if (!reached.contains(pool.name)) pool.key.warn("no route leads to " + quote(pool.name));
  }
}

}  // namespace

void read_pools_and_routes(const Section& file, Config& config) {
  read_pools(file, config);
  read_routes(file["routes"], config);
  check_pools_are_reached(file["pools"], config);
}

}  // namespace limpet::config
