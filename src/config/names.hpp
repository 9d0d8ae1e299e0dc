#pragma once

#include <array>
#include <string_view>
#include <utility>

#include "config/config.hpp"

/// Names that reading and printing share. An enumeration's are in its own order.
namespace limpet::config {

inline constexpr auto kIoNames = std::to_array<std::string_view>({"auto", "epoll", "io_uring"});
inline constexpr auto kLogLevelNames =
    std::to_array<std::string_view>({"trace", "debug", "info", "warn", "error", "off"});
inline constexpr auto kLogFormatNames = std::to_array<std::string_view>({"text", "json"});
inline constexpr auto kKeyPartNames = std::to_array<std::string_view>(
    {"ip", "header", "cookie", "query", "host", "path", "uri", "segment"});
inline constexpr auto kBackendKindNames =
    std::to_array<std::string_view>({"address", "dns", "srv"});

inline constexpr auto kTimeoutNames =
    std::to_array<std::pair<std::string_view, Duration Timeouts::*>>(
        {{"connect", &Timeouts::connect},
         {"head", &Timeouts::head},
         {"response", &Timeouts::response},
         {"body", &Timeouts::body},
         {"idle", &Timeouts::idle},
         {"backend_idle", &Timeouts::backend_idle},
         {"tunnel", &Timeouts::tunnel},
         {"shutdown", &Timeouts::shutdown}});

}  // namespace limpet::config
