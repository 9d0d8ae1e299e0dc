#include "config/json.hpp"

#include <nlohmann/json.hpp>

#include "config/names.hpp"
#include "config/units.hpp"
#include "config/variables.hpp"

namespace limpet::config {
namespace {

using Json = nlohmann::ordered_json;

template <typename Names, typename Enum>
std::string name_of(const Names& names, Enum value) {
  return std::string(names[static_cast<std::size_t>(value)]);
}

template <typename Item, typename Convert>
Json list_of(const std::vector<Item>& items, Convert convert) {
  Json list = Json::array();
  for (const Item& item : items) list.push_back(convert(item));
  return list;
}

Json count_or_auto(const std::optional<std::uint32_t>& count) {
  return count ? Json(*count) : Json("auto");
}

Json listener_json(const Listener& listener) {
  const Json tls = list_of(listener.certificates, [](const Certificate& files) {
    return Json{{"cert", files.cert}, {"key", files.key}};
  });
  return {{"address", listener.address.to_string()},
          {"tls", tls.empty() ? Json(false) : tls},
          {"proxy_protocol", listener.proxy_protocol}};
}

Json admin_json(const std::optional<Admin>& admin) {
  if (!admin) return false;
  Json json{{"address", admin->address.to_string()}};
  if (!admin->token.empty()) json["token"] = "<redacted>";
  return json;
}

Json backend_json(const Backend& backend) {
  Json json;
  if (backend.kind == Backend::Kind::address) {
    const bool is_ipv6 = backend.host.find(':') != std::string::npos;
    json["name"] = backend.name;
    json["address"] = (backend.tls ? "https://" : "") +
                      (is_ipv6 ? "[" + backend.host + "]" : backend.host) + ":" +
                      std::to_string(backend.port);
  } else {
    json[name_of(kBackendKindNames, backend.kind)] = backend.name;
  }
  json["weight"] = backend.weight;
  if (backend.id != 0) json["id"] = backend.id;
  json["drain"] = backend.drain;
  json["backup"] = backend.backup;
  return json;
}

Json policy_json(const PlacementOptions& options) {
  Json json{{"name", options.policy}};
  if (options.points != 0) json["points"] = options.points;
  if (options.table_size != 0) json["table_size"] = options.table_size;
  return json;
}

Json backend_tls_json(const BackendTls& tls) {
  Json json{{"verify", tls.verify}};
  if (!tls.ca.empty()) json["ca"] = tls.ca;
  if (!tls.server_name.empty()) json["server_name"] = tls.server_name;
  return json;
}

Json health_json(const Health& health) {
  if (!health.active) return false;
  Json json{{"path", health.path},
            {"interval", format_duration(health.interval)},
            {"timeout", format_duration(health.timeout)},
            {"rise", health.rise},
            {"fall", health.fall}};
  if (health.path.empty()) json.erase("path");
  return json;
}

Json pool_json(const Pool& pool) {
  const Hash& hash = pool.placement.hash;
  Json json{{"key", list_of(pool.key, [](const KeySource& source) { return to_string(source); })},
            {"policy", policy_json(pool.placement)},
            {"hash", {{"name", to_string(hash.algorithm)}, {"seed", hash.seed}}},
            {"backends", list_of(pool.backends, backend_json)},
            {"backend_tls", backend_tls_json(pool.backend_tls)},
            {"health", health_json(pool.health)},
            {"retries", pool.retries},
            {"issue_cookie", false},
            {"warmup", false},
            {"overload", false}};
  if (const auto& cookie = pool.issue_cookie) {
    json["issue_cookie"] = {{"name", cookie->name}, {"max_age", format_duration(cookie->max_age)}};
  }
  if (const auto& warmup = pool.warmup) {
    json["warmup"] = {{"duration", format_duration(warmup->duration)},
                      {"mirror", warmup->mirror},
                      {"handoff", warmup->handoff}};
  }
  if (pool.overload) json["overload"] = {{"factor", pool.overload->factor}};
  return json;
}

Json process_json(const Config& config) {
  const auto as_text = [](const auto& value) { return value.to_string(); };
  Json timeouts;
  for (const auto& [name, member] : kTimeoutNames) {
    timeouts[std::string(name)] = format_duration(config.timeouts.*member);
  }
  const Limits& limits = config.limits;
  return {{"listen", list_of(config.listen, listener_json)},
          {"reuse_port", config.reuse_port},
          {"admin", admin_json(config.admin)},
          {"workers", count_or_auto(config.workers)},
          {"io", name_of(kIoNames, config.io)},
          {"trusted_proxies", list_of(config.trusted_proxies, as_text)},
          {"timeouts", timeouts},
          {"limits",
           {{"head", format_size(limits.head)},
            {"headers", limits.headers},
            {"body", limits.body ? format_size(*limits.body) : "none"},
            {"connections", count_or_auto(limits.connections)}}},
          {"log",
           {{"level", name_of(kLogLevelNames, config.log.level)},
            {"access", config.log.access.empty() ? "off" : config.log.access},
            {"format", name_of(kLogFormatNames, config.log.format)},
            {"keys", config.log.keys}}},
          {"debug_headers", config.debug_headers},
          {"dns",
           {{"servers", list_of(config.dns.servers, as_text)},
            {"min_ttl", format_duration(config.dns.min_ttl)},
            {"max_ttl", format_duration(config.dns.max_ttl)}}}};
}

}  // namespace

std::string to_json(const Config& config) {
  Json json = process_json(config);
  Json pools = Json::object();
  for (std::size_t i = 0; i < config.pools.size(); ++i) {
    if (i == config.default_pool) {
      json.update(pool_json(config.pools[i]));
    } else {
      pools[config.pools[i].name] = pool_json(config.pools[i]);
    }
  }
  json["pools"] = std::move(pools);
  json["routes"] = list_of(config.routes, [&](const Route& route) {
    Json entry;
    if (!route.host.empty()) entry["host"] = route.host;
    if (!route.path.empty()) entry["path"] = route.path;
    entry["pool"] = config.pools[route.pool].name;
    return entry;
  });
  return escape_variables(json.dump(2, ' ', false, Json::error_handler_t::replace));
}

}  // namespace limpet::config
