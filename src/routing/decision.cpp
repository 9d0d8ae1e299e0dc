#include "routing/decision.hpp"

#include <algorithm>

namespace limpet::routing {
namespace {

constexpr Clock::duration kInstant{1};

/// The first member of a stage that passed a test.
struct Found {
  const Member* member = nullptr;
  const Stage* stage = nullptr;
  /// The index of the ordinary stage that was searched, also when a backup was found.
  std::size_t era = 0;
  /// One that ranks higher did not pass.
  bool passed_over = false;
  /// One that ranks higher was deleted while it held the key.
  bool orphaned = false;
  /// How many rank higher, and have failed or been deleted since the time asked about.
  std::uint32_t lost_since = 0;
};

/// Who has a key, and from which turn.
struct Tenure {
  Found found;
  TimePoint since = TimePoint::min();
};

/// The lowest tier of backups that has a member left to try.
std::uint32_t untried_tier(const Pool& pool, std::span<const Member* const> tried) {
  std::uint32_t tier = UINT32_MAX;
  for (const std::int32_t index : pool.backups.members) {
    const Member& member = pool.members[index];
    if (member.up() && std::ranges::find(tried, &member) == tried.end()) {
      tier = std::min(tier, member.tier);
    }
  }
  return tier;
}

/// Filters one key's rankings by health, by what has been tried, and by time.
///
/// A change is a new stage or a recovery. It concerns a key if it alters the key's destination.
/// At its turn in a change that concerns it, a key goes to its destination as then known, so it
/// never moves to a backend that a later change has already taken it from.
class Chooser {
 public:
  Chooser(const Pool& pool, const Key& key, std::uint64_t hash,
          std::span<const Member* const> tried)
      : pool_(pool),
        key_(key),
        fraction_(static_cast<double>(hash >> 11) * 0x1p-53),
        tried_(tried),
        backup_tier_(tried.empty() ? pool.backup_tier : untried_tier(pool, tried)) {}

  /// Which of a ramp's moments counts as reached.
  using Moment = TimePoint (Ramp::*)(double) const;

  /// Where the key would end up if no change had begun after `known`.
  Found destination(TimePoint known = TimePoint::max()) const {
    std::size_t era = pool_.stages.size() - 1;
    while (era > 0 && pool_.stages[era].ramp.start > known) --era;
    const auto was_back = [&](const Member& member) {
      return !member.recovery || member.recovery->start <= known;
    };
    Found found = first_in(pool_.stages[era], was_back, known);
    if (!found.member) {
      found.stage = &pool_.backups;
      found.member = first_in(pool_.backups, was_back).member;
    }
    found.era = era;
    return found;
  }

  /// `last` is destination().
  Tenure holder_at(TimePoint time, const Found& last, Moment moment = &Ramp::turn) const {
    Tenure tenure = latest_move(time, last, moment);
    Found& found = tenure.found;
    while ((found.orphaned || !found.member) && found.era + 1 < pool_.stages.size()) {
      found = destination(pool_.stages[found.era + 1].ramp.start);
    }
    if (!found.member || found.member == last.member) found = last;
    return tenure;
  }

  template <typename Accept>
  Found first_in(const Stage& stage, Accept accept, TimePoint known = TimePoint::max()) const {
    Found found{.stage = &stage};
    Ranking nodes = stage.placement->rank(key_.text, key_.kind);
    while (const std::optional<std::size_t> node = nodes.next()) {
      const std::int32_t index = stage.members[*node];
      if (index == Stage::kDeleted) {
        found.orphaned = true;
        ++found.lost_since;
      }
      if (index < 0) continue;
      const Member& member = pool_.members[index];
      if (is_usable(member, stage) && accept(member)) {
        found.member = &member;
        break;
      }
      found.passed_over = true;
      if (member.failed_at > known) ++found.lost_since;
    }
    return found;
  }

  bool is_ready(const Member& member, TimePoint time) const {
    return !member.recovery || member.recovery->turn(fraction_) <= time;
  }

 private:
  bool is_usable(const Member& member, const Stage& stage) const {
    const bool in_tier = &stage != &pool_.backups || member.tier == backup_tier_;
    return member.up() && in_tier && std::ranges::find(tried_, &member) == tried_.end();
  }

  /// The latest change that can have made `found` the destination, or null.
  const Ramp* cause_of(const Found& found) const {
    const Ramp* edit = found.era > 0 ? &pool_.stages[found.era].ramp : nullptr;
    if (!found.member || !found.member->recovery) return edit;
    const Ramp& recovery = *found.member->recovery;
    return edit && edit->start >= recovery.start ? edit : &recovery;
  }

  Tenure latest_move(TimePoint time, const Found& last, Moment moment) const {
    Found after = last;
    const Ramp* const newest = cause_of(last);
    for (const Ramp* change = newest; change; change = cause_of(after)) {
      const Found before = destination(change->start - kInstant);
      // A move that has been made stands, even if the backend that prompted it is gone.
      const bool concerned = before.member != after.member || before.lost_since != after.lost_since;
      if (concerned && (change->*moment)(fraction_) <= time) {
        const TimePoint turn = change->turn(fraction_);
        return {change == newest ? last : destination(turn + pool_.stages[after.era].lag), turn};
      }
      after = before;
    }
    return {after};
  }

  const Pool& pool_;
  const Key& key_;
  double fraction_;
  std::span<const Member* const> tried_;
  std::uint32_t backup_tier_;
};

Found find_during_ramps(const Pool& pool, const Chooser& chooser, TimePoint now,
                        Decision& decision) {
  const Found last = chooser.destination();
  Tenure tenure = chooser.holder_at(now, last);
  const Found found = tenure.found;
  const auto if_other = [&](const Found& other) {
    return other.member == found.member ? nullptr : other.member;
  };
  decision.future_owner = if_other(last);
  const config::Warmup warmup = pool.settings->warmup.value_or(config::Warmup{});
  if (warmup.mirror && decision.future_owner) {
    decision.mirror = if_other(chooser.holder_at(now, last, &Ramp::mirror_from).found);
  }
  while (warmup.handoff && !decision.previous_owner && tenure.since > now - warmup.duration) {
    tenure = chooser.holder_at(tenure.since - kInstant, last);
    decision.previous_owner = if_other(tenure.found);
  }
  return found;
}

void relieve(const Pool& pool, const Chooser& chooser, const Stage& stage, TimePoint now,
             Decision& decision) {
  const Load& load = *pool.load;
  const double factor = pool.settings->overload.value_or(config::Overload{}).factor;
  const auto move_to_first = [&](Reason reason, auto accept) {
    const Found found = chooser.first_in(stage, [&](const Member& member) {
      // An old stage may list a backend that has since drained.
      return !member.drain && chooser.is_ready(member, now) && accept(member);
    });
    if (!found.member) return false;
    decision = {.member = found.member, .reason = reason, .key_hash = decision.key_hash};
    return true;
  };
  const auto has_room = [&](const Member& member) { return load.has_room(member, factor); };
  const auto copes = [&](const Member& member) { return !load.is_swamped(member, factor); };

  const Member& owner = *decision.member;
  if (load.is_hot(decision.key_hash, owner, factor) && !has_room(owner) &&
      move_to_first(Reason::hot_key, has_room)) {
    return;
  }
  if (!copes(owner)) move_to_first(Reason::overload, copes);
}

}  // namespace

Decision decide(const Pool& pool, const Key& key, TimePoint now,
                std::span<const Member* const> tried) {
  Decision decision;
  if (pool.next_change || pool.load) decision.key_hash = key_hash(key.text);
  const Chooser chooser(pool, key, decision.key_hash, tried);
  const Found found =
      pool.next_change ? find_during_ramps(pool, chooser, now, decision) : chooser.destination();
  if (!found.member) return decision;

  decision.member = found.member;
  decision.reason = decision.future_owner          ? Reason::warmup
                    : found.stage == &pool.backups ? Reason::backup
                    : found.passed_over            ? Reason::failover
                                                   : Reason::owner;
  if (pool.load) relieve(pool, chooser, *found.stage, now, decision);
  if (!tried.empty()) decision.reason = Reason::retry;
  return decision;
}

std::vector<const Member*> ranking(const Pool& pool, const Key& key, std::size_t most) {
  std::vector<const Member*> members;
  const auto append = [&](const Stage& stage, std::size_t limit) {
    Ranking nodes = stage.placement->rank(key.text, key.kind);
    while (members.size() < limit) {
      const std::optional<std::size_t> node = nodes.next();
      if (!node) break;
      members.push_back(&pool.members[stage.members[*node]]);
    }
  };
  append(pool.stages.back(), most);
  if (members.size() < most && !pool.backups.members.empty()) {
    append(pool.backups, SIZE_MAX);
    std::ranges::stable_sort(members, {}, &Member::tier);
    members.resize(std::min(most, members.size()));
  }
  return members;
}

}  // namespace limpet::routing
