#include "config/address.hpp"
#include "config/names.hpp"
#include "config/readers.hpp"
#include "config/units.hpp"

namespace limpet::config {
namespace {

std::optional<std::uint32_t> read_count_or_auto(const Field& field, std::uint32_t most) {
  if (field.is_word("auto")) return {};
  return field.integer(1, most);
}

void read_trusted_proxies(const Field& field, std::vector<IpNetwork>& networks) {
  for (const Field& item : field.items()) {
    const auto text = item.text();
    if (!text) continue;
    if (const auto network = IpNetwork::parse(*text)) {
      networks.push_back(*network);
    } else {
      item.error("expected an IP address or a network such as 10.0.0.0/8, not " + quote(*text));
    }
  }
}

void read_timeouts(const Field& field, Timeouts& timeouts) {
  std::vector<std::string_view> names;
  names.reserve(kTimeoutNames.size());
  for (const auto& [name, member] : kTimeoutNames) names.push_back(name);
  const Section section(field, names);
  for (const auto& [name, member] : kTimeoutNames) {
    const Duration least = member == &Timeouts::shutdown ? Duration::zero() : kShortest;
    section[name].read(timeouts.*member, least, kLongest);
  }
}

void read_limits(const Field& field, Limits& limits) {
  const Section section(field, {"head", "headers", "body", "connections"});
  limits.head = section["head"].size(1U << 10, 1U << 20).value_or(limits.head);
  section["headers"].read(limits.headers, 1, 10'000);
  const Field body = section["body"];
  if (body.is_word("0")) {
    body.error("0 is ambiguous; write \"none\" for no limit");
  } else if (!body.is_word("none") && !body.is_false()) {
    limits.body = body.size(1, 1ULL << 50);
  }
  limits.connections = read_count_or_auto(section["connections"], 100'000'000);
}

void read_log(const Field& field, Log& log) {
  const Section section(field, {"level", "access", "format", "keys"},
                        field.is(Value::Kind::null) ? "" : "level");
  // Tools that rewrite YAML turn `off` into `false`.
  if (section["level"].is_false()) {
    log.level = LogLevel::off;
  } else if (section["level"].is_word("warning")) {
    log.level = LogLevel::warn;
  } else {
    section["level"].read_choice(log.level, kLogLevelNames);
  }
  section["format"].read_choice(log.format, kLogFormatNames);
  section["keys"].read(log.keys);

  const Field access = section["access"];
  if (access.is_word("stdout") || access.is_word("-") || access.is_true()) {
    log.access = "stdout";
  } else if (access.is_word("stderr")) {
    access.error("expected off, stdout or a file; write /dev/stderr for standard error");
  } else if (!access.is_false() && !access.is_word("none")) {
    access.read_path(log.access);
  }
  if (log.access.empty() && log.format != Log().format) {
    section["format"].warn("has no effect: it is the access log's format, and log.access is off");
  }
}

void read_dns(const Field& field, Dns& dns) {
  const Section section(field, {"servers", "min_ttl", "max_ttl"});
  for (const Field& item : section["servers"].items()) {
    auto address = read_address(item);
    if (!address) continue;
    if (address->scheme != Address::Scheme::none || address->host.empty() || address->host == "*" ||
        address->port == 0) {
      item.error("expected a name server's IP address, such as 10.0.0.2 or 10.0.0.2:53");
      continue;
    }
    address->port = address->port.value_or(53);
    if (const auto server = to_endpoint(item, *address, {})) dns.servers.push_back(*server);
  }

  section["min_ttl"].read(dns.min_ttl, Duration{10}, kLongest);
  section["max_ttl"].read(dns.max_ttl, Duration{10}, kLongest);
  // A bound that is not set gives way to the one that is.
  if (!section["max_ttl"].present()) dns.max_ttl = std::max(dns.min_ttl, dns.max_ttl);
  if (!section["min_ttl"].present()) dns.min_ttl = std::min(dns.min_ttl, dns.max_ttl);
  if (dns.min_ttl > dns.max_ttl) {
    section["min_ttl"].error("must not be above max_ttl, " + format_duration(dns.max_ttl));
  }
}

}  // namespace

void read_process(const Section& file, Config& config) {
  file["reuse_port"].read(config.reuse_port);
  config.workers = read_count_or_auto(file["workers"], 1'024);
  file["io"].read_choice(config.io, kIoNames);
  read_trusted_proxies(file["trusted_proxies"], config.trusted_proxies);
  read_timeouts(file["timeouts"], config.timeouts);
  read_limits(file["limits"], config.limits);
  read_log(file["log"], config.log);
  file["debug_headers"].read(config.debug_headers);
  read_dns(file["dns"], config.dns);
}

}  // namespace limpet::config
