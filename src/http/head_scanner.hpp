#pragma once

#include <cstdint>
#include <string_view>

namespace limpet::http {

/// Finds the blank line that ends a head or a trailer section. It looks at each byte once,
/// however they are split across reads.
class HeadScanner {
 public:
  struct Scan {
    /// With the blank line. Zero while more is needed.
    std::uint32_t size = 0;
    /// A line so far has ended in a bare LF, or is folded onto the one before.
    bool irregular = false;
    bool too_large = false;
  };

  /// `bytes` starts at the head's first byte every time, until a size is returned.
  Scan scan(std::string_view bytes, std::uint32_t limit);
  bool in_first_line() const { return line_start_ == 0; }

 private:
  std::uint32_t line_start_ = 0;
  std::uint32_t searched_ : 31 = 0;
  bool irregular_ : 1 = false;
};

}  // namespace limpet::http
