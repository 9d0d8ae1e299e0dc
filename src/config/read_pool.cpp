#include "config/readers.hpp"
#include "config/syntax.hpp"

namespace limpet::config {
namespace {

constexpr std::uint32_t kMaxCount = 100;

void read_policy(const Field& field, PlacementOptions& options) {
  const Section section(field, {"name", "points", "table_size"}, "name");
  const std::vector<std::string_view> names = policy_names();
  const auto index = section["name"].choice(names);
  if (index) {
    options.policy = names[*index];
  } else if (section["name"].present()) {
    return;
  }
  const auto read_option = [&](std::string_view name, std::string_view owner, std::uint32_t& target,
                               std::uint32_t usual, std::uint32_t most) {
    if (options.policy == owner) target = usual;
    if (section[name].present() && options.policy != owner) {
      section[name].error("has no effect on " + options.policy +
                          "; remove it, or set \"name: " + std::string(owner) + "\"");
    } else {
      section[name].read(target, 1, most);
    }
  };
  read_option("points", "ring", options.points, kDefaultRingPoints, kMaxRingPoints);
  read_option("table_size", "maglev", options.table_size, kDefaultTableSize, kMaxTableSize);
}

void read_hash(const Field& field, Hash& hash) {
  const Section section(field, {"name", "seed"}, "name");
  std::vector<std::string_view> names;
  for (int i = 0; i <= static_cast<int>(HashAlgorithm::sha3_256); ++i) {
    names.push_back(to_string(static_cast<HashAlgorithm>(i)));
  }
  section["name"].read_choice(hash.algorithm, names);
  hash.seed = section["seed"].integer(0, std::numeric_limits<std::uint64_t>::max()).value_or(0);
}

/// A feature's settings, where `true` stands for its defaults. Nothing when it is off.
std::optional<Section> feature(const Field& field, std::vector<std::string_view> names) {
  if (!field.present() || field.is_false()) return {};
  if (field.is(Value::Kind::null)) {
    field.error("has no value; write true for the defaults, or give its settings");
    return {};
  }
  const std::string_view shorthand = names.front();
  return Section(field.is_true() ? field.absent() : field, std::move(names), shorthand);
}

void read_health(const Field& field, Health& health) {
  const auto section = feature(field, {"path", "interval", "timeout", "rise", "fall"});
  if (!section) return;
  health.active = true;
  if (const auto path = (*section)["path"].text(); path && !field.is_word("tcp")) {
    health.path = *path;
    if (!is_request_target(*path)) {
      (*section)["path"].error("expected a path such as /healthz, with spaces and the like " +
                               ("percent-encoded, not " + quote(*path)));
    }
  }
  (*section)["interval"].read(health.interval, Duration{10}, kLongest);
  (*section)["timeout"].read(health.timeout, kShortest, kLongest);
  (*section)["rise"].read(health.rise, 1, kMaxCount);
  (*section)["fall"].read(health.fall, 1, kMaxCount);
}

std::optional<Warmup> read_warmup(const Field& field) {
  const auto section = feature(field, {"duration", "mirror", "handoff"});
  if (!section) return {};
  Warmup warmup;
  (*section)["duration"].read(warmup.duration, kShortest, kLongest);
  (*section)["mirror"].read(warmup.mirror);
  (*section)["handoff"].read(warmup.handoff);
  return warmup;
}

std::optional<Overload> read_overload(const Field& field) {
  const auto section = feature(field, {"factor"});
  if (!section) return {};
  Overload overload;
  (*section)["factor"].read(overload.factor, 1.01, 100);
  return overload;
}

/// `key` and `hash` only draw a warning, so that trying another policy is an edit of one line.
void check_use_by_policy(const Section& section, const Pool& pool) {
  const std::string& policy = pool.placement.policy;
  const bool sticky = is_sticky(policy);
  if ((!sticky || policy == "nginx" || policy == "haproxy") && pool.placement.hash != Hash()) {
    section["hash"].warn("has no effect on where " + policy + " sends a request");
  }
  if (sticky) return;
  const std::string reason = "has no effect, because " + policy + " ignores the key";
  if (pool.key != Pool().key)
    section[section["key"].present() ? "key" : "issue_cookie"].warn(reason);
  if (pool.warmup) section["warmup"].error(reason + "; remove it");
  if (pool.overload) section["overload"].error(reason + "; remove it");
}

void check_placement(const Section& section, const Pool& pool) {
  std::vector<Node> nodes;
  for (const Backend& backend : pool.backends) {
    if (backend.kind != Backend::Kind::address) continue;
    nodes.push_back({backend.name, backend.weight, backend.id});
  }
  if (const auto fault = validate(pool.placement, nodes)) {
    section[section["policy"].present() ? "policy" : "backends"].error(*fault);
  }
}

}  // namespace

std::vector<std::string_view> pool_setting_names() {
  return {"backends", "key",     "policy",       "hash",   "backend_tls",
          "health",   "retries", "issue_cookie", "warmup", "overload"};
}

Pool read_pool(const Section& section, std::string_view name) {
  Pool pool;
  pool.name = name;
  const std::size_t errors_before = section.field().error_count();
  read_policy(section["policy"], pool.placement);
  read_backends(section, pool);
  if (section.field().error_count() == errors_before) check_placement(section, pool);

  read_hash(section["hash"], pool.placement.hash);
  read_key(section, pool);
  read_health(section["health"], pool.health);
  section["retries"].read(pool.retries, 0, kMaxCount);
  pool.warmup = read_warmup(section["warmup"]);
  pool.overload = read_overload(section["overload"]);
  check_use_by_policy(section, pool);
  return pool;
}

}  // namespace limpet::config
