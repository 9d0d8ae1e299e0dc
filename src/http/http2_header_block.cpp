#include "http/http2_header_block.hpp"

#include "http/semantics.hpp"
#include "util/text.hpp"

namespace limpet::http {

void Http2HeaderBlock::clear() {
  text_.clear();
  sizes_.clear();
  cookie_.clear();
  has_cookie_ = false;
  bytes_ = headers_ = 0;
  over_limit_ = {};
}

bool Http2HeaderBlock::add(std::string_view name, std::string_view value,
                           const HeadLimits& limits) {
  bytes_ += name.size() + value.size();
  if (over_limit_) return bytes_ <= std::size_t{8} * limits.bytes;

  const bool is_cookie = name == "cookie";
  const bool continues_cookie = is_cookie && has_cookie_;
  // Headers are counted as HTTP/1.1 would have them.
  if (name.starts_with(':') ? name == ":authority" : !continues_cookie) ++headers_;
  if (bytes_ > limits.bytes) {
    over_limit_ = name == ":path" ? kTargetTooLong : kHeadTooLarge;
  } else if (headers_ > limits.headers) {
    over_limit_ = kTooManyHeaders;
  } else if (is_cookie) {
    cookie_.append(continues_cookie ? "; " : "", value);
    has_cookie_ = true;
  } else {
    text_.append(name, value);
    sizes_.emplace_back(name.size(), value.size());
  }
  return true;
}

template <typename Visit>
void Http2HeaderBlock::for_each(Visit visit) const {
  const char* at = text_.view().data();
  for (const auto& [name_size, value_size] : sizes_) {
    visit(std::string_view(at, name_size), trim({at + name_size, value_size}));
    at += name_size + value_size;
  }
  if (has_cookie_) visit("cookie", trim(cookie_.view()));
}

Refusal Http2HeaderBlock::read_request(bool ends, Request& request) const {
  request.headers.clear();
  request.method = request.target = {};
  request.http11 = true;
  std::optional<std::string_view> authority;
  for_each([&](std::string_view name, std::string_view value) {
    if (!name.starts_with(':')) {
      const HeaderId id = identify(name);
      const bool repeats_authority =
          id == HeaderId::host && authority && iequals(value, *authority);
      if (!repeats_authority) request.headers.push_back({name, value, id});
    } else if (name == ":method") {
      request.method = value;
    } else if (name == ":path") {
      request.target = value;
    } else if (name == ":authority") {
      authority = value;
      request.headers.push_back({"host", value, HeaderId::host});
    }
  });
  if (over_limit_) return over_limit_;
  const std::string_view path = request.target;
  if (const Refusal refusal = interpret(request)) return refusal;
  // Only HTTP/1.1 has absolute targets.
  if (!path.starts_with('/') && path != "*") return {400, "the target is malformed"};

  if (request.body.kind != Framing::Kind::none) return {};
  if (!ends) {
    request.body = {Framing::Kind::chunked};
  } else if (request.method == "POST" || request.method == "PUT" || request.method == "PATCH") {
    request.body = {Framing::Kind::length, 0};
  }
  return {};
}

Refusal Http2HeaderBlock::read_response(bool ends, bool is_to_head, Response& response) const {
  if (over_limit_) return over_limit_;
  response.headers.clear();
  response.status = 0;
  for_each([&](std::string_view name, std::string_view value) {
    if (name == ":status") {
      response.status = parse_number<unsigned>(value).value_or(0);
    } else {
      response.headers.push_back({name, value, identify(name)});
    }
  });
  response.reason = reason_phrase(response.status);
  if (const Refusal refusal = interpret(response, is_to_head)) return refusal;

  if (response.body.kind == Framing::Kind::none) return {};
  if (ends) {
    response.body = {Framing::Kind::length, 0};
    response.declared_length = 0;
  } else if (response.body.length == 0) {  // Unknown, or else trailers may follow.
    response.body = {Framing::Kind::chunked};
    response.declared_length.reset();
  }
  return {};
}

Refusal Http2HeaderBlock::read_trailers(std::vector<Header>& trailers) const {
  if (over_limit_.cause == kHeadTooLarge.cause) return kTrailersTooLarge;
  if (over_limit_) return over_limit_;
  trailers.clear();
  for_each([&](std::string_view name, std::string_view value) {
    const HeaderId id = identify(name);
    if (may_be_trailer(id)) trailers.push_back({name, value, id});
  });
  return {};
}

}  // namespace limpet::http
