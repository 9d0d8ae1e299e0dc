#include "cli/host.hpp"

#include <sched.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>
#include <thread>

#include "log/log.hpp"
#include "net/socket.hpp"
#include "util/text.hpp"

namespace limpet::cli {
namespace {

namespace fs = std::filesystem;

constexpr int kFirstInheritedDescriptor = 3;

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

/// The CPUs that one cgroup's quota allows, rounded up, in either version's files.
std::size_t quota_in(const fs::path& group) {
  std::int64_t quota = 0;
  std::int64_t period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? (quota + period - 1) / period : SIZE_MAX;
}

std::size_t cgroup_quota() {
  std::size_t cpus = SIZE_MAX;
  std::ifstream memberships("/proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    std::string_view rest = line;
    take_until(rest, ':');
    const std::string controllers(take_until(rest, ':'));
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos)
      continue;
    // Every ancestor's quota holds too, and a container may see its own group at the root.
    fs::path group = fs::path("/sys/fs/cgroup") / controllers;
    cpus = std::min(cpus, quota_in(group));
    for (const fs::path& step : fs::path(rest).relative_path()) {
      cpus = std::min(cpus, quota_in(group /= step));
    }
  }
  return cpus;
}

bool is_wildcard(const IpAddress& address) {
  return address == IpAddress() || address == IpAddress::parse("0.0.0.0");
}

}  // namespace

std::size_t usable_cpus() {
  cpu_set_t allowed;
  const std::size_t cpus = ::sched_getaffinity(0, sizeof allowed, &allowed) == 0
                               ? CPU_COUNT(&allowed)
                               : std::thread::hardware_concurrency();
  return std::max<std::size_t>(1, std::min(cpus, cgroup_quota()));
}

Listeners::Listeners(bool reuse_port) : reuse_port_(reuse_port) {
  if (parse_number<pid_t>(environment("LISTEN_PID")) != ::getpid()) return;
  const int count = parse_number<std::uint16_t>(environment("LISTEN_FDS")).value_or(0);
  for (int fd = kFirstInheritedDescriptor; fd < kFirstInheritedDescriptor + count; ++fd) {
    if (const std::optional<Endpoint> address = net::local_endpoint(fd)) {
      net::adopt_listener(fd);
      inherited_.emplace_back(*address, fd);
    }
  }
}

net::Descriptor Listeners::open(const Endpoint& address) {
  const auto match = std::ranges::find_if(inherited_, [&](const auto& entry) {
    const Endpoint& bound = entry.first;
    return bound.port == address.port &&
           (bound.address == address.address || is_wildcard(address.address));
  });
  if (match == inherited_.end()) return bind(address);
  net::Descriptor socket = std::move(match->second);
  inherited_.erase(match);
  return socket;
}

net::Descriptor Listeners::bind(const Endpoint& address) const {
  try {
    return net::listen_on(address, reuse_port_);
  } catch (const std::runtime_error& error) {
    for (const auto& [bound, socket] : inherited_) {
      if (bound.port != address.port) continue;
      throw std::runtime_error(concat(error.what(), "; systemd passed in ", bound.to_string(),
                                      ", so give ListenStream and listen the same address"));
    }
    throw;
  }
}

void Listeners::close_unused() {
  for (const auto& [address, socket] : inherited_) {
    log::warn("systemd passed in ", address.to_string(), ", which the configuration does not list");
  }
  inherited_.clear();
}

void notify_service_manager(std::string_view state) {
  const std::string_view path = environment("NOTIFY_SOCKET");
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() > sizeof address.sun_path) return;
  path.copy(address.sun_path, path.size());
  if (path.front() == '@') address.sun_path[0] = '\0';  // An abstract name.
  const net::Descriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ::sendto(socket.get(), state.data(), state.size(), MSG_DONTWAIT | MSG_NOSIGNAL,
           reinterpret_cast<const sockaddr*>(&address),
           offsetof(sockaddr_un, sun_path) + path.size());
}

}  // namespace limpet::cli
