#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/config.hpp"
#include "config/field.hpp"

/// One reader for each group of settings. Their results are sound only if no error was reported.
namespace limpet::config {

inline constexpr Duration kShortest{1};
inline constexpr Duration kLongest = std::chrono::days{30};

/// `listen` and `admin`.
void read_listeners(const Section& file, Config& config);

/// The settings of the process as a whole: workers, timeouts, limits, log and so on.
void read_process(const Section& file, Config& config);

/// The default pool, `pools` and `routes`.
void read_pools_and_routes(const Section& file, Config& config);

std::vector<std::string_view> pool_setting_names();
Pool read_pool(const Section& section, std::string_view name);

/// `key` and `issue_cookie`.
void read_key(const Section& section, Pool& pool);

/// `backends` and `backend_tls`. The policy must have been read.
void read_backends(const Section& section, Pool& pool);

}  // namespace limpet::config
