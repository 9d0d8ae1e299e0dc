#include "config/address.hpp"
#include "config/limits.hpp"
#include "config/readers.hpp"
#include "config/syntax.hpp"

namespace limpet::config {
namespace {

/// Whether binding `wide` also takes `other`'s address.
bool covers(const IpAddress& wide, const IpAddress& other) {
  return wide == other || wide == IpAddress() ||
         (other.is_v4() && wide == IpAddress::parse("0.0.0.0"));
}

void check_free(const Field& field, const Endpoint& wanted, const std::vector<Listener>& others) {
  for (const Listener& other : others) {
    const Endpoint& taken = other.address;
    if (wanted.port == 0 || wanted.port != taken.port) continue;
    if (covers(wanted.address, taken.address) || covers(taken.address, wanted.address)) {
      return field.error(wanted.to_string() + " clashes with the listener on " + taken.to_string() +
                         "; use another port");
    }
  }
}

std::vector<Certificate> read_certificates(const Field& field) {
  std::vector<Certificate> certificates;
  if (field.is_false()) return certificates;
  for (const Field& item : field.required_items("{cert, key}", kMaxListeners)) {
    const Section files(item, {"cert", "key"});
    Certificate& certificate = certificates.emplace_back();
    files.require("cert", "cert.pem").read_path(certificate.cert);
    files.require("key", "key.pem").read_path(certificate.key);
  }
  return certificates;
}

void read_listener(const Field& field, bool has_trusted_proxies, Config& config) {
  const Section section(field, {"address", "tls", "proxy_protocol"}, "address");
  Listener listener;
  listener.certificates = read_certificates(section["tls"]);
  section["proxy_protocol"].read(listener.proxy_protocol);
  if (listener.proxy_protocol && !has_trusted_proxies) {
    section["proxy_protocol"].error(
        "needs trusted_proxies, the addresses that may send a PROXY header");
  }

  const Field where = section.require("address", "8080");
  const auto address = read_address(where);
  if (!address) return;
  const bool secure = !listener.certificates.empty();
  if (address->scheme == (secure ? Address::Scheme::http : Address::Scheme::https)) {
    where.error(secure ? "http:// contradicts tls; remove one"
                       : "https:// needs a certificate; add tls: {cert: FILE, key: FILE}");
  }
  if (const auto endpoint = to_endpoint(where, *address, "::")) {
    check_free(where, *endpoint, config.listen);
    listener.address = *endpoint;
    config.listen.push_back(std::move(listener));
  }
}

void read_admin(const Field& field, Config& config) {
  if (!field.present() || field.is_false()) return;
  if (field.is_true()) return field.error("needs an address, as in \"admin: 9090\"");
  const Section section(field, {"address", "token"}, "address");
  Admin& admin = config.admin.emplace();
  if (const auto token = section["token"].text()) {
    admin.token = *token;
    if (!is_visible_ascii(*token)) section["token"].error("must be ASCII with no spaces");
  }

  const Field where = section.require("address", "127.0.0.1:9090");
  const auto address = read_address(where);
  if (!address) return;
  if (address->scheme == Address::Scheme::https) where.error("serves plain HTTP; remove https://");
  if (const auto endpoint = to_endpoint(where, *address, "127.0.0.1")) {
    check_free(where, *endpoint, config.listen);
    admin.address = *endpoint;
  }
}

}  // namespace

void read_listeners(const Section& file, Config& config) {
  const bool has_trusted_proxies = !file["trusted_proxies"].items().empty();
  for (const Field& item :
       file.require("listen", "8080").required_items("address", kMaxListeners)) {
    read_listener(item, has_trusted_proxies, config);
  }
  read_admin(file["admin"], config);
}

}  // namespace limpet::config
