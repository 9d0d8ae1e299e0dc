#include "membership/resolver.hpp"

#include <ares.h>
#include <arpa/nameser.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <memory>

#include "util/text.hpp"

namespace limpet::membership {
namespace {

constexpr int kFirstTimeoutMs = 1'000;
constexpr int kTries = 2;

template <typename Item>
void sort_distinct(std::vector<Item>& items) {
  std::ranges::sort(items);
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

void shorten_ttl(Lookup& lookup, std::int64_t seconds) {
  lookup.ttl = std::min<Duration>(lookup.ttl, std::chrono::seconds(seconds));
}

void deliver(void* callback, int status, Lookup lookup) {
  const std::unique_ptr<Resolver::Done> done(static_cast<Resolver::Done*>(callback));
  if (status == ARES_EDESTRUCTION) return;
  if (status == ARES_SUCCESS && lookup.addresses.empty() && lookup.services.empty()) {
    status = ARES_ENODATA;
  }
  if (status != ARES_SUCCESS) lookup.error = ares_strerror(status);
  sort_distinct(lookup.addresses);
  sort_distinct(lookup.services);
  (*done)(std::move(lookup));
}

void on_addresses(void* callback, int status, int timeouts, ares_addrinfo* result) {
  Lookup lookup{.partial = timeouts > 0};
  for (const ares_addrinfo_node* node = result ? result->nodes : nullptr; node;
       node = node->ai_next) {
    lookup.addresses.push_back(
        node->ai_family == AF_INET
            ? IpAddress::from_v4(&reinterpret_cast<const sockaddr_in*>(node->ai_addr)->sin_addr)
            : IpAddress::from_v6(&reinterpret_cast<const sockaddr_in6*>(node->ai_addr)->sin6_addr));
    shorten_ttl(lookup, node->ai_ttl);
  }
  for (const ares_addrinfo_cname* alias = result ? result->cnames : nullptr; alias;
       alias = alias->next) {
    shorten_ttl(lookup, alias->ttl);
  }
  if (result) ares_freeaddrinfo(result);
  deliver(callback, status, std::move(lookup));
}

/// c-ares 1.18 leaves the TTL out of the SRV records that it parses.
void read_ttl(const unsigned char* answer, int size, Lookup& lookup) {
  ns_msg message;
  if (ns_initparse(answer, size, &message) != 0) return shorten_ttl(lookup, 0);
  ns_rr record;
  for (int index = 0; ns_parserr(&message, ns_s_an, index, &record) == 0; ++index) {
    shorten_ttl(lookup, ns_rr_ttl(record));
  }
}

void on_services(void* callback, int status, int /*timeouts*/, unsigned char* answer, int size) {
  Lookup lookup;
  ares_srv_reply* records = nullptr;
  if (status == ARES_SUCCESS) status = ares_parse_srv_reply(answer, size, &records);
  if (status == ARES_SUCCESS) read_ttl(answer, size, lookup);
  for (const ares_srv_reply* record = records; record; record = record->next) {
    std::string target = to_lower(record->host);
    if (target.ends_with('.')) target.pop_back();
    // The target "." says that the service is not offered.
    if (!target.empty() && record->port != 0) {
      lookup.services.push_back({target, record->port, record->priority, record->weight});
    }
  }
  ares_free_data(records);
  deliver(callback, status, std::move(lookup));
}

}  // namespace

Resolver::Socket::~Socket() {
  writing.reset();
  if (duplicate >= 0) ::close(duplicate);
}

Resolver::Resolver(const std::vector<Endpoint>& servers) {
  ares_options options{.timeout = kFirstTimeoutMs, .tries = kTries};
  options.sock_state_cb_data = this;
  options.sock_state_cb = [](void* self, ares_socket_t fd, int readable, int writable) {
    static_cast<Resolver*>(self)->watch(fd, readable != 0, writable != 0);
  };
  static const int library_status = ares_library_init(ARES_LIB_INIT_ALL);
  int status = library_status;
  if (status == ARES_SUCCESS) {
    status = ares_init_options(&channel_, &options,
                               ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB);
  }
  std::string list;
  for (const Endpoint& server : servers) list += (list.empty() ? "" : ",") + server.to_string();
  if (status == ARES_SUCCESS && !list.empty()) {
    status = ares_set_servers_ports_csv(channel_, list.c_str());
  }
  if (status != ARES_SUCCESS) failure_ = ares_strerror(status);
}

Resolver::~Resolver() {
  if (channel_) ares_destroy(channel_);
}

void Resolver::find_addresses(const std::string& host, Done done) {
  if (!failure_.empty()) return done({.error = failure_});
  // Sorting would connect a socket to each address.
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
  ares_getaddrinfo(channel_, host.c_str(), nullptr, &hints, on_addresses,
                   new Done(std::move(done)));
  set_timer();
}

void Resolver::find_services(const std::string& name, Done done) {
  if (!failure_.empty()) return done({.error = failure_});
  ares_search(channel_, name.c_str(), ns_c_in, ns_t_srv, on_services, new Done(std::move(done)));
  set_timer();
}

void Resolver::watch(int fd, bool readable, bool writable) {
  if (!readable && !writable) {
    sockets_.erase(fd);
    return;
  }
  Socket& socket = sockets_[fd];
  if (!socket.reading) socket.reading.emplace(fd, [this, fd] { process(fd, ARES_SOCKET_BAD); });
  if (!writable) return socket.writing.reset();
  if (socket.duplicate < 0) socket.duplicate = ::fcntl(fd, F_DUPFD_CLOEXEC, 0);
  if (socket.writing || socket.duplicate < 0) return;  // With no descriptor, the query times out.
  socket.writing.emplace(
      socket.duplicate, [this, fd] { process(ARES_SOCKET_BAD, fd); }, net::Watch::For::writing);
}

void Resolver::process(int read_fd, int write_fd) {
  ares_process_fd(channel_, read_fd, write_fd);
  set_timer();
}

void Resolver::on_timer() {
  process(ARES_SOCKET_BAD, ARES_SOCKET_BAD);
}

void Resolver::set_timer() {
  timeval wait{};
  if (!ares_timeout(channel_, nullptr, &wait)) return cancel_timer();
  expire_after(Duration(wait.tv_sec * 1000 + wait.tv_usec / 1000 + 1));
}

}  // namespace limpet::membership
