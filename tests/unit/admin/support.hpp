#pragma once

#include <memory>
#include <string>
#include <vector>

#include "routing/pool.hpp"

namespace limpet::admin {

/// Up, with counters for two workers.
inline routing::Member member(const std::string& name) {
  return {.backend = std::make_shared<routing::Backend>(name, name + ":80", 2)};
}

/// It follows from `previous`, if that is given.
inline routing::Pool pool_of(std::vector<routing::Member> members,
                             const config::Pool& settings = {},
                             const routing::Pool* previous = nullptr, TimePoint now = {}) {
  return routing::Pool::evolve(previous, std::make_shared<const config::Pool>(settings),
                               std::move(members), now, 2);
}

}  // namespace limpet::admin
