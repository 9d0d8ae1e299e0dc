#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace limpet {

/// Turns a text file's bytes into UTF-8 with no byte-order mark, a piece at a time.
///
/// UTF-16 is known by its mark or by its zero bytes, and UTF-32 by its mark. Anything else passes
/// through unchanged. The result does not depend on how the bytes are split.
class TextDecoder {
 public:
  /// Appends to `out`. The first few bytes, and a split character, wait for a later call.
  void feed(std::string_view bytes, std::string& out);
  /// Call once, at the end of the file.
  void finish(std::string& out);
  /// Whether a broken UTF-16 or UTF-32 character was met. Each becomes U+FFFD.
  bool malformed() const { return malformed_; }

 private:
  void detect();
  void drain(std::string& out);
  void decode_unit(char32_t unit, std::string& out);
  void replace(std::string& out);

  std::string pending_;
  std::size_t unit_size_ = 0;  // 0 until the encoding is known.
  bool big_endian_ = false;
  char32_t high_surrogate_ = 0;
  bool malformed_ = false;
};

}  // namespace limpet
