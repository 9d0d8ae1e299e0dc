#include "membership/journal.hpp"

#include <algorithm>
#include <unordered_map>

#include "log/log.hpp"

namespace limpet::membership {
namespace {

using routing::Health;
using routing::Member;
using routing::Pool;

constexpr std::size_t kMostEventsPerChange = 20;

Event about(const Pool& pool, const Member& member, std::string kind, const std::string& what) {
  const std::string& name = pool.settings->name;
  return {.pool = name,
          .backend = member.name(),
          .kind = std::move(kind),
          .text = concat("backend ", member.name(), name == "default" ? "" : " of pool " + name,
                         " ", what)};
}

Event about(const Pool& pool, std::string kind, const std::string& what) {
  const std::string& name = pool.settings->name;
  return {.pool = name, .kind = std::move(kind), .text = concat("pool ", name, " ", what)};
}

void compare(const Pool& pool, const Member* was, const Member& is, std::vector<Event>& events) {
  const auto note = [&](const char* kind, const std::string& what) {
    events.push_back(about(pool, is, kind, what));
  };
  if (!was) note("added", "was added");
  if (is.health != (was ? was->health : Health::up) && is.health != Health::starting) {
    is.up() ? note("up", "is up") : note("down", "is down: " + is.trouble);
  }
  if (!was) return;
  if (was->backend != is.backend) note("moved", "is now at " + is.backend->address);
  if (was->weight != is.weight) note("reweighted", concat("now has weight ", Digits(is.weight)));
  if (was->drain != is.drain) {
    is.drain ? note("draining", "is draining") : note("undrained", "is no longer drained");
  }
}

}  // namespace

void Journal::note_changes(const Pool& before, const Pool& after) {
  std::unordered_map<std::string_view, const Member*> gone;
  for (const Member& member : before.members) gone.emplace(member.name(), &member);
  std::vector<Event> events;
  for (const Member& member : after.members) {
    const auto was = gone.extract(member.name());
    compare(after, was ? was.mapped() : nullptr, member, events);
  }
  for (const Member& member : before.members) {
    if (gone.contains(member.name()))
      events.push_back(about(after, member, "removed", "was removed"));
  }
  if (events.size() > kMostEventsPerChange) {
    const std::size_t rest = events.size() - kMostEventsPerChange;
    events.resize(kMostEventsPerChange);
    events.push_back(about(after, "more", concat("had ", Digits(rest), " more changes")));
  }
  if (before.settings->placement != after.settings->placement) {
    events.push_back(about(after, "policy", "has a new policy or hash"));
  }
  if (before.ramping && !after.ramping) {
    events.push_back(about(after, "settled", "has finished moving keys"));
  }
  for (Event& event : events) add(std::move(event));
}

void Journal::note_drained(const Pool& pool, const Member& member) {
  add(about(pool, member, "drained", "has drained, and can be stopped"));
}

void Journal::note_reload(Reload reload) {
  reload.time = std::chrono::system_clock::now();
  ++(reload.errors.empty() ? reloads_applied_ : reloads_refused_);
  last_reload_ = std::move(reload);
}

void Journal::add(Event event) {
  event.kind == "down" ? log::warn(event.text) : log::info(event.text);
  event.time = std::chrono::system_clock::now();
  events_.push_back(std::move(event));
  if (events_.size() > kMostEvents) events_.pop_front();
}

}  // namespace limpet::membership
