#include "cli/load_config.hpp"

#include "cli/terminal.hpp"
#include "config/load.hpp"

namespace limpet::cli {

std::optional<config::Config> load_config(const std::string& path) {
  config::Loaded loaded = config::load(path);
  for (const std::string& line : loaded.errors)
    print_line(stderr, paint(stderr, Colour::red, line));
  for (const std::string& line : loaded.warnings) {
    print_line(stderr, paint(stderr, Colour::yellow, line));
  }
  return std::move(loaded.config);
}

}  // namespace limpet::cli
