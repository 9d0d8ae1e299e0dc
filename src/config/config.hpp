#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "limpet/placement.hpp"
#include "util/ip_address.hpp"
#include "util/time.hpp"

/// A validated configuration as plain values. File paths are absolute.
namespace limpet::config {

struct Certificate {
  std::string cert;
  std::string key;
  bool operator==(const Certificate&) const = default;
};

struct Listener {
  /// `::` stands for every address, IPv4 and IPv6.
  Endpoint address;
  /// Empty for plain HTTP. The first serves clients whose server name matches none.
  std::vector<Certificate> certificates;
  bool proxy_protocol = false;
  bool operator==(const Listener&) const = default;
};

struct Admin {
  Endpoint address;
  std::string token;
  bool operator==(const Admin&) const = default;
};

enum class Io : std::uint8_t { automatic, epoll, io_uring };

struct Timeouts {
  Duration connect{2'000};
  Duration head{10'000};
  Duration response{60'000};
  Duration body{60'000};
  Duration idle{75'000};
  Duration backend_idle{4'000};
  Duration tunnel{3'600'000};
  Duration shutdown{30'000};
};

struct Limits {
  std::uint32_t head = 64 * 1024;
  std::uint32_t headers = 256;
  std::optional<std::uint64_t> body;
  /// Unset for `auto`.
  std::optional<std::uint32_t> connections;
};

enum class LogLevel : std::uint8_t { trace, debug, info, warn, error, off };
enum class LogFormat : std::uint8_t { text, json };

struct Log {
  LogLevel level = LogLevel::info;
  /// Empty for off, "stdout", or a path.
  std::string access;
  LogFormat format = LogFormat::text;
  bool keys = false;
};

struct Dns {
  /// Empty for the system's.
  std::vector<Endpoint> servers;
  /// An answer is asked for again after its TTL, kept within these bounds.
  Duration min_ttl{1'000};
  Duration max_ttl{30'000};
  bool operator==(const Dns&) const = default;
};

struct KeyPart {
  enum class Kind : std::uint8_t { ip, header, cookie, query, host, path, uri, segment };
  Kind kind = Kind::ip;
  std::string name;           // header, cookie and query
  std::uint32_t segment = 0;  // from 1
  bool operator==(const KeyPart&) const = default;
};

/// One link of the fallback chain: the parts that `+` joins.
using KeySource = std::vector<KeyPart>;

/// As written in a file, such as "host+header:X-User".
std::string to_string(const KeySource& source);

struct Backend {
  enum class Kind : std::uint8_t { address, dns, srv };
  Kind kind = Kind::address;
  /// For `dns` and `srv`, the entry as written: the backends found get names of their own.
  std::string name;
  /// An IP address without brackets, a host name, or an SRV name.
  std::string host;
  std::uint16_t port = 0;  // 0 for `srv`
  bool tls = false;
  std::uint32_t weight = 1;
  std::uint32_t id = 0;  // 0 when not set
  bool drain = false;
  bool backup = false;
  bool operator==(const Backend&) const = default;
};

struct Health {
  /// False when the file has no `health`: then only backends that are down are probed.
  bool active = false;
  /// Empty for a TCP probe.
  std::string path;
  Duration interval{1'000};
  Duration timeout{1'000};
  std::uint32_t rise = 2;
  std::uint32_t fall = 2;
  bool operator==(const Health&) const = default;
};

struct BackendTls {
  bool verify = true;
  /// Empty for the system's authorities.
  std::string ca;
  /// Empty for each backend's own host.
  std::string server_name;
  bool operator==(const BackendTls&) const = default;
};

struct IssueCookie {
  std::string name;
  Duration max_age{24 * 3'600'000};
};

struct Warmup {
  Duration duration{30'000};
  bool mirror = false;
  bool handoff = false;
};

struct Overload {
  double factor = 1.25;
};

struct Pool {
  std::string name = "default";
  /// With `issue_cookie`, it holds that cookie as a source of its own.
  std::vector<KeySource> key{{KeyPart{}}};
  PlacementOptions placement;
  std::vector<Backend> backends;
  BackendTls backend_tls;
  Health health;
  std::uint32_t retries = 2;
  std::optional<IssueCookie> issue_cookie;
  std::optional<Warmup> warmup;
  std::optional<Overload> overload;
};

struct Route {
  /// Lower case, with no port or final dot; may start with "*."; empty matches any.
  std::string host;
  /// A prefix; empty matches any.
  std::string path;
  /// An index into Config::pools.
  std::size_t pool = 0;
};

struct Config {
  std::vector<Listener> listen;
  /// Lets another process of the same user listen on the same ports.
  bool reuse_port = false;
  std::optional<Admin> admin;
  /// Unset for `auto`.
  std::optional<std::uint32_t> workers;
  Io io = Io::automatic;
  std::vector<IpNetwork> trusted_proxies;
  Timeouts timeouts;
  Limits limits;
  Log log;
  bool debug_headers = false;
  Dns dns;
  std::vector<Pool> pools;
  std::vector<Route> routes;
  /// The index of the pool named "default", if there is one.
  std::optional<std::size_t> default_pool;
};

}  // namespace limpet::config
