#pragma once

#include <optional>
#include <string_view>

#include "web/reply.hpp"

namespace limpet::admin {

/// The dashboard's file at `path`, if there is one. They hold no data, so they need no token.
std::optional<web::Reply> find_asset(std::string_view path);

}  // namespace limpet::admin
