#include "config/json.hpp"
#include "config/load.hpp"
#include "fuzz.hpp"
#include "util/text.hpp"

using namespace limpet;
using namespace limpet::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string path = "/etc/limpet.yaml";
  const config::Loaded loaded = config::parse(as_text(data, size), path);
  require(loaded.config.has_value() == loaded.errors.empty(), "a refusal has no reason");
  for (const auto* lines : {&loaded.errors, &loaded.warnings}) {
    for (const std::string& line : *lines) {
      require(line.starts_with(path) && printable(line) == line, "not a printable line: " + line);
    }
  }
  if (!loaded.config) return 0;

  const std::string json = config::to_json(*loaded.config);
  const config::Loaded again = config::parse(json, path);
  if (!again.errors.empty()) require(false, "the effective file is refused: " + again.errors[0]);
  require(again.config && config::to_json(*again.config) == json, "the effective file differs");
  return 0;
}
