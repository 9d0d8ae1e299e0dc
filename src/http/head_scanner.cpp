#include "http/head_scanner.hpp"

namespace limpet::http {

HeadScanner::Scan HeadScanner::scan(std::string_view bytes, std::uint32_t limit) {
  bytes = bytes.substr(0, limit);
  for (std::size_t end = bytes.find('\n', searched_); end != std::string_view::npos;
       end = bytes.find('\n', end + 1)) {
    const bool has_return = end > line_start_ && bytes[end - 1] == '\r';
    const char first = bytes[line_start_];
    if (!has_return || first == ' ' || first == '\t') irregular_ = true;
    if (end - line_start_ == (has_return ? 1 : 0)) {
      const Scan whole{static_cast<std::uint32_t>(end + 1), irregular_};
      *this = {};
      return whole;
    }
    line_start_ = end + 1;
  }
  searched_ = bytes.size();
  return {0, irregular_, bytes.size() == limit};
}

}  // namespace limpet::http
