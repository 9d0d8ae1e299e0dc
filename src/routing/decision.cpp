#include "routing/decision.hpp"

#include <algorithm>

namespace limpet::routing {
namespace {

/// The first member of a stage that passed a test.
struct Found {
  const Member* member = nullptr;
  const Stage* stage = nullptr;
  /// One that ranks higher did not pass.
  bool passed_over = false;
  /// One that ranks higher was deleted while it held the key.
  bool orphaned = false;
};

/// Filters one key's rankings by health, by what has been tried, and by time.
class Chooser {
 public:
  Chooser(const Pool& pool, const Key& key, std::uint64_t hash,
          std::span<const Member* const> tried)
      : pool_(pool),
        key_(key),
        fraction_(static_cast<double>(hash >> 11) * 0x1p-53),
        tried_(tried) {}

  /// Which of a ramp's moments counts as reached.
  using Moment = TimePoint (Ramp::*)(double) const;

  Found owner_at(TimePoint time, Moment moment = &Ramp::turn) const {
    const auto accept = [&](const Member& member) { return is_ready(member, time, moment); };
    Found found = walk_stages(time, moment, accept);
    if (!found.member) found = first_in(pool_.backups, accept);
    return found;
  }

  Found final_owner() const {
    const auto accept = [](const Member&) { return true; };
    const Found found = first_in(pool_.stages.back(), accept);
    return found.member ? found : first_in(pool_.backups, accept);
  }

  template <typename Accept>
  Found first_in(const Stage& stage, Accept accept) const {
    Found found{.stage = &stage};
    Ranking nodes = stage.placement->rank(key_.text, key_.kind);
    while (const std::optional<std::size_t> node = nodes.next()) {
      const std::int32_t index = stage.members[*node];
      found.orphaned |= index == Stage::kDeleted;
      if (index < 0) continue;
      const Member& member = pool_.members[index];
      if (is_usable(member, stage) && accept(member)) {
        found.member = &member;
        break;
      }
      found.passed_over = true;
    }
    return found;
  }

  bool is_ready(const Member& member, TimePoint time, Moment moment = &Ramp::turn) const {
    return !member.recovery || (*member.recovery.*moment)(fraction_) <= time;
  }

 private:
  bool is_usable(const Member& member, const Stage& stage) const {
    // A retry may go past a tier that has failed it but is not marked down yet.
    const bool in_tier = &stage != &pool_.backups || member.tier == pool_.backup_tier ||
                         (!tried_.empty() && tried_.back()->tier > 0);
    return member.up() && in_tier && std::ranges::find(tried_, &member) == tried_.end();
  }

  template <typename Accept>
  Found walk_stages(TimePoint time, Moment moment, Accept accept) const {
    const std::vector<Stage>& stages = pool_.stages;
    const auto is_reached = [&](const Stage& stage) {
      return (stage.ramp.*moment)(fraction_) <= time;
    };
    if (stages.size() == 1 || is_reached(stages.back())) return first_in(stages.back(), accept);

    Found current = first_in(stages.front(), accept);
    for (std::size_t at = 1; at < stages.size(); ++at) {
      if (current.member && !current.orphaned) {
        if (!is_reached(stages[at])) continue;
        // A move that a later change had already undone by the key's turn is not made.
        const TimePoint turn = stages[at].ramp.turn(fraction_);
        std::size_t known = at;
        while (known + 1 < stages.size() && stages[known + 1].ramp.start <= turn) ++known;
        if (known != at && first_in(stages[known], accept).member == current.member) continue;
      }
      current = first_in(stages[at], accept);
    }
    return current;
  }

  const Pool& pool_;
  const Key& key_;
  double fraction_;
  std::span<const Member* const> tried_;
};

Found find_during_ramps(const Pool& pool, const Chooser& chooser, TimePoint now,
                        Decision& decision) {
  const Found last = chooser.final_owner();
  const Found found = chooser.owner_at(now);
  if (!found.member) return last;
  const auto if_other = [&](const Found& other) {
    return other.member == found.member ? nullptr : other.member;
  };
  decision.future_owner = if_other(last);
  const config::Warmup warmup = pool.settings->warmup.value_or(config::Warmup{});
  if (warmup.mirror && decision.future_owner) {
    decision.mirror = if_other(chooser.owner_at(now, &Ramp::mirror_from));
  }
  // The owner before the latest move within a duration: look back in steps, since changes overlap.
  constexpr int kSteps = 4;
  const int steps = pool.stages.size() > 2 ? kSteps : 1;
  for (int step = 1; warmup.handoff && step <= steps && !decision.previous_owner; ++step) {
    decision.previous_owner = if_other(chooser.owner_at(now - warmup.duration * step / steps));
  }
  return found;
}

void relieve(const Pool& pool, const Chooser& chooser, const Stage& stage, TimePoint now,
             Decision& decision) {
  const Load& load = *pool.load;
  const double factor = pool.settings->overload.value_or(config::Overload{}).factor;
  const auto move_to_first = [&](Reason reason, auto accept) {
    const Found found = chooser.first_in(stage, [&](const Member& member) {
      return chooser.is_ready(member, now) && accept(member);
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
      pool.next_change ? find_during_ramps(pool, chooser, now, decision) : chooser.final_owner();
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
