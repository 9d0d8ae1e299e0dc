#include "membership/monitor.hpp"

#include <algorithm>

#include "util/text.hpp"

namespace limpet::membership {
namespace {

using routing::Health;

constexpr std::uint32_t kMostSuspicion = 8;
/// An ejection this many intervals after the last one starts the count afresh.
constexpr int kIntervalsRemembered = 120;

}  // namespace

Monitor::Monitor(std::string address, Health initial, std::function<void()> on_change)
    : address_(std::move(address)), on_change_(std::move(on_change)), health_(initial) {}

void Monitor::configure(const config::Health& settings, std::shared_ptr<const net::Target> target,
                        const std::string& trouble, Duration delay) {
  if (!target) {
    health_ = Health::down;
    trouble_ = trouble;
  }
  if (settings == settings_ && target == target_) return;
  if (target != target_) untested_ = true;
  settings_ = settings;
  target_ = std::move(target);
  probe_.reset();
  streak_ = 0;
  needs_probes() ? expire_after(std::min(delay, settings_.interval)) : cancel_timer();
}

bool Monitor::needs_probes() const {
  return target_ && (settings_.active || health_ != Health::up);
}

void Monitor::eject(const std::string& cause, bool unreachable) {
  if (health_ != Health::up) return;
  const TimePoint now = net::Loop::current().now();
  const bool again = now < last_ejected_ + settings_.interval * kIntervalsRemembered;
  suspicion_ = unreachable || !again ? 1 : std::min(suspicion_ * 2, kMostSuspicion);
  last_ejected_ = unreachable ? TimePoint::min() : now;
  become(Health::down, "requests failed: " + cause);
  probe_.reset();
  expire_after(settings_.interval);
}

void Monitor::on_timer() {
  std::string request;
  if (!settings_.path.empty()) {
    request = concat("GET ", settings_.path, " HTTP/1.1\r\nHost: ", address_,
                     "\r\nUser-Agent: limpet-health\r\nConnection: close\r\n\r\n");
  }
  probe_began_ = net::Loop::current().now();
  probe_.emplace(target_);
  probe_->send(std::move(request), settings_.timeout, [this](const web::Outcome& outcome) {
    probe_.reset();
    if (!outcome.local_shortage) judge(outcome);
    if (!needs_probes()) return;
    const auto spent =
        std::chrono::duration_cast<Duration>(net::Loop::current().now() - probe_began_);
    expire_after(std::max(settings_.interval - spent, Duration::zero()));
  });
}

void Monitor::judge(const web::Outcome& outcome) {
  const unsigned status = outcome.reply.status;
  const bool passed = outcome.error.empty() && status < 400;
  const bool agrees = health_ == (passed ? Health::up : Health::down);
  streak_ = agrees ? 0 : streak_ + 1;
  const std::uint32_t needed = passed ? settings_.rise * suspicion_ : settings_.fall;
  if (agrees || streak_ < (untested_ ? 1 : needed)) {
    untested_ = false;
  } else if (passed) {
    become(Health::up, "");
  } else {
    suspicion_ = 1;
    become(Health::down, outcome.error.empty() ? concat("the probe got status ", Digits(status))
                                               : "the probe failed: " + outcome.error);
  }
}

void Monitor::become(Health health, std::string trouble) {
  health_ = health;
  trouble_ = std::move(trouble);
  streak_ = 0;
  untested_ = false;
  on_change_();
}

}  // namespace limpet::membership
