#include "util/encoding.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace limpet {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kSampleSize = 128;

struct ByteOrderMark {
  std::string_view bytes;
  std::size_t unit_size;
  bool big_endian;
};

// UTF-32 comes first, because its little-endian mark starts with UTF-16's.
constexpr std::array<ByteOrderMark, 5> kMarks{{{"\xff\xfe\0\0"sv, 4, false},
                                               {"\0\0\xfe\xff"sv, 4, true},
                                               {"\xff\xfe"sv, 2, false},
                                               {"\xfe\xff"sv, 2, true},
                                               {"\xef\xbb\xbf"sv, 1, false}}};

void append_utf8(char32_t code, std::string& out) {
  constexpr std::array<char32_t, 4> kLeadBits{0, 0xc0, 0xe0, 0xf0};
  int trailing = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>(kLeadBits[trailing] | code >> (6 * trailing));
  while (trailing-- > 0) out += static_cast<char>(0x80 | (code >> (6 * trailing) & 0x3f));
}

}  // namespace

void TextDecoder::feed(std::string_view bytes, std::string& out) {
  pending_ += bytes;
  if (unit_size_ == 0 && pending_.size() < kSampleSize) return;
  drain(out);
}

void TextDecoder::finish(std::string& out) {
  drain(out);
  if (high_surrogate_ != 0 || !pending_.empty()) replace(out);
}

void TextDecoder::detect() {
  for (const ByteOrderMark& mark : kMarks) {
    if (!pending_.starts_with(mark.bytes)) continue;
    unit_size_ = mark.unit_size;
    big_endian_ = mark.big_endian;
    pending_.erase(0, mark.bytes.size());
    return;
  }
  // In UTF-16, each ASCII character has a zero byte on one side. A few others, such as U+4E00, have
  // it on the other side, so a line's end is the better witness.
  const std::size_t sample = std::min(pending_.size(), kSampleSize);
  std::array<std::size_t, 2> votes{};
  for (std::size_t i = 0; i < sample - sample % 2; ++i) {
    if (pending_[i] == '\0') votes[i % 2] += pending_[i ^ 1] == '\n' ? 16 : 1;
  }
  const auto [fewer, more] = std::minmax(votes[0], votes[1]);
  unit_size_ = more > 2 * fewer && more * 32 >= sample ? 2 : 1;
  big_endian_ = votes[0] > votes[1];
}

void TextDecoder::drain(std::string& out) {
  if (unit_size_ == 0) detect();
  const std::size_t whole = pending_.size() - pending_.size() % unit_size_;
  if (unit_size_ == 1) {
    out += pending_;
  } else {
    for (std::size_t at = 0; at < whole; at += unit_size_) {
      char32_t unit = 0;
      for (std::size_t i = 0; i < unit_size_; ++i) {
        const char byte = pending_[at + (big_endian_ ? i : unit_size_ - 1 - i)];
        unit = unit << 8 | static_cast<unsigned char>(byte);
      }
      decode_unit(unit, out);
    }
  }
  pending_.erase(0, whole);
}

void TextDecoder::decode_unit(char32_t unit, std::string& out) {
  const bool is_high = unit >= 0xd800 && unit < 0xdc00;
  const bool is_low = unit >= 0xdc00 && unit < 0xe000;
  if (const char32_t high = std::exchange(high_surrogate_, 0)) {
    if (is_low) return append_utf8(0x10000 + ((high - 0xd800) << 10) + (unit - 0xdc00), out);
    replace(out);
  }
  if (is_high) {
    high_surrogate_ = unit;
  } else if (is_low || unit > 0x10ffff) {
    replace(out);
  } else {
    append_utf8(unit, out);
  }
}

void TextDecoder::replace(std::string& out) {
  malformed_ = true;
  append_utf8(0xfffd, out);
}

}  // namespace limpet
