#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "http/message.hpp"
#include "util/buffer.hpp"

namespace limpet::http {

/// Gathers an HTTP/2 head or trailer section, and reads it by the same rules as HTTP/1.1's.
///
/// The caller's nghttp2 must have checked the characters, the pseudo-headers and Content-Length,
/// and refused the headers of one connection. The views that it gives last until clear().
class Http2HeaderBlock {
 public:
  void clear();
  /// Past a limit, it keeps no more and reading gives a refusal. False once the block is so far
  /// past that it is not worth decoding.
  bool add(std::string_view name, std::string_view value, const HeadLimits& limits);

  /// `ends` is whether the stream ends with the block. A request that is refused still has its
  /// method and the headers that were kept.
  Refusal read_request(bool ends, Request& request) const;
  Refusal read_response(bool ends, bool is_to_head, Response& response) const;
  /// Leaves out the headers that a trailer section may not hold.
  Refusal read_trailers(std::vector<Header>& trailers) const;

 private:
  /// Calls `visit(name, value)` for each header that was kept.
  template <typename Visit>
  void for_each(Visit visit) const;

  Buffer text_;
  /// Of each name and its value in `text_`.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> sizes_;
  /// HTTP/2 may split Cookie, which everything after it takes as one header.
  Buffer cookie_;
  bool has_cookie_ = false;
  std::size_t bytes_ = 0;
  std::size_t headers_ = 0;
  Refusal over_limit_;
};

}  // namespace limpet::http
