#include "../unit/http/relay.hpp"
#include "fuzz.hpp"

using namespace limpet;
using namespace limpet::fuzz;
using namespace limpet::http::test;

namespace {

int count_lines(std::string_view head, std::string_view prefix) {
  int count = 0;
  take_until(head, '\n');
  while (!head.empty()) count += istarts_with(take_until(head, '\n'), prefix) ? 1 : 0;
  return count;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view input = as_text(data, size);
  const std::string_view broken = broken_property(Side::requests, input, seed_of(input));
  require(broken.empty(), broken);
  for (const Message& message : relay(Side::requests, input).messages) {
    const auto count = [&](std::string_view prefix) { return count_lines(message.head, prefix); };
    require(count("Host:") == 1, "there is not one Host");
    require(count("Content-Length:") + count("Transfer-Encoding:") <= 1, "framing is ambiguous");
    require(count("X-Forwarded-For:") == 1 && count("X-Forwarded-For: 192.0.2.1\r") == 1,
            "a client chose its own address");
    require(count("Limpet-") == 0, "a client spoke for Limpet");
  }
  return 0;
}
