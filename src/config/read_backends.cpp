#include <algorithm>
#include <map>

#include "config/address.hpp"
#include "config/limits.hpp"
#include "config/names.hpp"
#include "config/readers.hpp"
#include "config/syntax.hpp"

namespace limpet::config {
namespace {

void read_location(const Field& field, Backend& backend) {
  const auto address = read_address(field);
  if (!address) return;
  backend.host = address->host;
  backend.tls = address->scheme == Address::Scheme::https;
  // Without its scheme, so that a move to https:// moves no key.
  backend.name =
      backend.kind == Backend::Kind::address ? address->authority : field.text().value_or("");

  if (backend.host.empty() || backend.host == "*") {
    field.error(quote(address->authority) + " has no host; write one, as in \"127.0.0.1:" +
                std::to_string(address->port.value_or(80)) + "\"");
  } else if (backend.kind != Backend::Kind::address && IpAddress::parse(backend.host)) {
    field.error("expected a name to look up; an IP address goes under \"address\"");
  } else if (backend.kind == Backend::Kind::srv) {
    if (address->port_written) field.error("SRV records give the ports; remove this one");
  } else if (require_port(field, *address)) {
    backend.port = address->port.value_or(0);
    if (backend.port == 0) field.error("a backend's port must be from 1 to 65535");
  }
}

Backend read_backend(const Field& field) {
  const Section section(field, {"address", "dns", "srv", "name", "weight", "id", "drain", "backup"},
                        "address");
  Backend backend;
  int locations = 0;
  for (std::size_t kind = 0; kind < kBackendKindNames.size(); ++kind) {
    const Field location = section[kBackendKindNames[kind]];
    if (!location.present()) continue;
    if (++locations > 1) location.error("an entry takes only one of address, dns and srv");
    backend.kind = static_cast<Backend::Kind>(kind);
    read_location(location, backend);
  }
  if (locations == 0) section.require("address", "127.0.0.1:9001");

  if (section["weight"].is_word("0")) {
    section["weight"].error("0 is out of range; use 1 to " + std::to_string(kMaxWeight) +
                            ", or \"drain: true\" to take the backend's keys away");
  } else {
    section["weight"].read(backend.weight, 1, kMaxWeight);
  }
  section["drain"].read(backend.drain);
  section["backup"].read(backend.backup);

  if (backend.kind != Backend::Kind::address) {
    for (const Field& single : {section["name"], section["id"]}) {
      if (single.present())
        single.error("is for one backend, and this entry finds many; remove it");
    }
    return backend;
  }
  section["id"].read(backend.id, 1, std::numeric_limits<std::int32_t>::max());
  if (const auto name = section["name"].text()) {
    backend.name = *name;
    if (name->size() > kMaxNameLength) {
      section["name"].error("is past the limit of " + std::to_string(kMaxNameLength) + " bytes");
    }
  }
  return backend;
}

void read_backend_tls(const Field& field, Pool& pool) {
  const Section section(field, {"verify", "ca", "server_name"});
  BackendTls& tls = pool.backend_tls;
  section["verify"].read(tls.verify);
  section["ca"].read_path(tls.ca);
  if (!tls.verify && !tls.ca.empty()) {
    section["ca"].error("has no effect with \"verify: false\"; remove one of them");
  }
  if (const auto name = section["server_name"].text()) {
    tls.server_name = *name;
    if (!is_host_name(*name) && !IpAddress::parse(*name)) {
      section["server_name"].error(quote(*name) + " is not a host name");
    }
  }
  const bool used = std::any_of(pool.backends.begin(), pool.backends.end(),
                                [](const Backend& backend) { return backend.tls; });
  if (!used && tls != BackendTls()) {
    field.warn("has no effect, because no backend's address starts with https://");
  }
}

}  // namespace

void read_backends(const Section& section, Pool& pool) {
  const Field list = section.require("backends", "[127.0.0.1:9001]");
  std::map<std::pair<Backend::Kind, std::string>, int> lines;
  bool ids_are_moot = pool.placement.policy != "haproxy";
  for (const Field& item : list.required_items("backend", kMaxNodes)) {
    const Backend& backend = pool.backends.emplace_back(read_backend(item));
    const auto [first, is_new] =
        lines.try_emplace({backend.kind, backend.name}, item.position().line);
    if (!is_new && !backend.name.empty()) {
      item.error("the name " + quote(backend.name) + " is repeated from line " +
                 std::to_string(first->second) + "; remove one, or give each its own name");
    }
    if (backend.id != 0 && ids_are_moot) {
      item.warn("id has no effect, because only the haproxy policy reads it");
      ids_are_moot = false;  // Once is enough.
    }
  }
  read_backend_tls(section["backend_tls"], pool);
}

}  // namespace limpet::config
