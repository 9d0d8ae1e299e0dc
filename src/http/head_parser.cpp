#include "http/head_parser.hpp"

#include <boost/beast/http/basic_parser.hpp>
#include <boost/version.hpp>
#include <string>

#include "http/semantics.hpp"
#include "util/text.hpp"

namespace limpet::http {
namespace {

namespace beast = boost::beast;
using beast::error_code;
using BeastError = beast::http::error;

constexpr Refusal kIrregularLine{400, "a line is folded, or does not end in CRLF"};

std::string_view view(beast::string_view text) {
  return {text.data(), text.size()};
}

/// Beast checks the syntax of one whole head. Bodies are framed by BodyReader, not here.
template <bool kIsRequest>
class Collector final : public beast::http::basic_parser<kIsRequest> {
 public:
  using Message = std::conditional_t<kIsRequest, Request, Response>;

  Collector(Message& message, std::uint32_t max_headers)
      : message_(message), max_headers_(max_headers) {
    message_.headers.clear();
    this->header_limit(UINT32_MAX);
    this->body_limit(boost::none);
    this->skip(true);
  }

  error_code read(std::string_view head) {
    error_code error;
    this->put(boost::asio::const_buffer(head.data(), head.size()), error);
    return error;
  }

 private:
  void on_request_impl(beast::http::verb, beast::string_view method, beast::string_view target,
                       int version, error_code&) override {
    if constexpr (kIsRequest) {
      message_.method = view(method);
      message_.target = view(target);
      message_.http11 = version == 11;
    }
  }

  void on_response_impl(int status, beast::string_view reason, int version, error_code&) override {
    if constexpr (!kIsRequest) {
      message_.status = status;
      message_.reason = view(reason);
      message_.http11 = version == 11;
    }
  }

  void on_field_impl(beast::http::field, beast::string_view name, beast::string_view value,
                     error_code& error) override {
    if (message_.headers.size() == max_headers_) error = BeastError::header_limit;
    message_.headers.push_back({view(name), view(value), identify(view(name))});
  }

#if BOOST_VERSION >= 109000
  void on_trailer_field_impl(beast::http::field, beast::string_view, beast::string_view,
                             error_code&) override {}
#endif
  void on_header_impl(error_code&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, error_code&) override {}
  std::size_t on_body_impl(beast::string_view, error_code&) override {
    return 0;
  }
  void on_chunk_header_impl(std::uint64_t, beast::string_view, error_code&) override {}
  std::size_t on_chunk_body_impl(std::uint64_t, beast::string_view, error_code&) override {
    return 0;
  }
  void on_finish_impl(error_code&) override {}

  Message& message_;
  std::uint32_t max_headers_;
};

bool is_about_length(const error_code& error) {
  return error == BeastError::bad_content_length || error == BeastError::multiple_content_length ||
         error == BeastError::bad_transfer_encoding;
}

Refusal describe(const error_code& error) {
  if (error == BeastError::header_limit) return kTooManyHeaders;
  if (error == BeastError::bad_field) return {400, "a header's name is malformed"};
  if (error == BeastError::bad_value || error == BeastError::bad_line_ending) {
    return {400, "a header's value is malformed"};
  }
  if (is_about_length(error)) return {400, "the body's length is malformed or ambiguous"};
  return {400, "the first line is malformed"};
}

std::string_view take_line(std::string_view& text) {
  std::string_view line = take_until(text, '\n');
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

/// The digit after "HTTP/" in a first line whose third and last word is a version, or 0.
char major_version(std::string_view head) {
  std::string_view version = take_line(head);
  take_until(version, ' ');  // The method.
  take_until(version, ' ');  // The target.
  const auto is_digit = [&](std::size_t at) { return version[at] >= '0' && version[at] <= '9'; };
  const bool well_formed = version.size() == 8 && version.starts_with("HTTP/") && is_digit(5) &&
                           version[6] == '.' && is_digit(7);
  return well_formed ? version[5] : '\0';
}

/// The same head in the regular form, as RFC 9112 has a proxy mend a response.
std::string_view mend(std::string_view head, bool drop_framing) {
  thread_local std::string mended;
  mended = take_line(head);
  if (mended.size() == std::string_view("HTTP/1.1 200").size()) mended += ' ';
  bool after_header = false;
  for (std::string_view line = take_line(head); !line.empty(); line = take_line(head)) {
    if (line.front() == ' ' || line.front() == '\t') {
      if (after_header) mended.append(" ").append(trim(line));
      continue;
    }
    const std::size_t colon = std::min(line.find(':'), line.size());
    const std::string_view name = trim(line.substr(0, colon));
    const HeaderId id = identify(name);
    after_header =
        !drop_framing || (id != HeaderId::content_length && id != HeaderId::transfer_encoding);
    if (after_header) mended.append("\r\n").append(name).append(line.substr(colon));
  }
  return mended += "\r\n\r\n";
}

Parsed refuse(const Refusal& refusal) {
  return {.refusal = refusal};
}

/// Stray line ends before a message are passed over.
std::size_t leading_line_ends(std::string_view bytes) {
  return std::min(bytes.find_first_not_of("\r\n"), bytes.size());
}

}  // namespace

Parsed parse_request(std::string_view bytes, HeadScanner& scanner, const HeadLimits& limits,
                     Request& request) {
  if (const std::size_t stray = leading_line_ends(bytes); stray > 0 || bytes.empty()) {
    return {stray};
  }
  if (bytes.front() == '\x16') return refuse({400, "this port does not speak TLS"});
  if (bytes.front() <= ' ' || bytes.front() > '~') return refuse({400, "this is not HTTP"});

  const HeadScanner::Scan scan = scanner.scan(bytes, limits.bytes);
  if (scan.irregular) return refuse(kIrregularLine);
  if (scan.too_large) {
    return refuse(scanner.in_first_line() ? kTargetTooLong : kHeadTooLarge);
  }
  if (scan.size == 0) return {};

  const std::string_view head = bytes.substr(0, scan.size);
  if (const error_code error = Collector<true>(request, limits.headers).read(head)) {
    const bool unsupported = error == BeastError::bad_version && major_version(head) != '\0';
    return refuse(unsupported ? Refusal{505, "only HTTP/1.0, 1.1 and 2 are served"}
                              : describe(error));
  }
  if (const Refusal refusal = interpret(request)) return refuse(refusal);
  return {scan.size, true};
}

Parsed parse_response(std::string_view bytes, HeadScanner& scanner, const HeadLimits& limits,
                      bool is_to_head, Response& response) {
  if (const std::size_t stray = leading_line_ends(bytes); stray > 0) return {stray};
  constexpr std::string_view kStart = "HTTP/1.";
  if (!kStart.starts_with(bytes.substr(0, kStart.size()))) {
    return refuse({502, "this is not HTTP/1"});
  }
  const HeadScanner::Scan scan = scanner.scan(bytes, limits.bytes);
  if (scan.too_large) return refuse(kHeadTooLarge);
  if (scan.size == 0) return {};

  const std::string_view head = bytes.substr(0, scan.size);
  const auto read = [&](std::string_view text) {
    return Collector<false>(response, limits.headers).read(text);
  };
  error_code error;
  if (scan.irregular || read(head)) error = read(mend(head, false));
  // Framing that contradicts itself does no harm where it frames nothing.
  const bool excused = is_about_length(error) && is_bodiless(response.status, is_to_head);
  if (excused) error = read(mend(head, true));
  if (error) return refuse(describe(error));
  if (const Refusal refusal = interpret(response, is_to_head)) return refuse(refusal);
  if (excused) response.keep_alive = false;
  return {scan.size, true};
}

Parsed parse_trailers(std::string_view bytes, HeadScanner& scanner, const HeadLimits& limits,
                      std::vector<Header>& trailers) {
  const HeadScanner::Scan scan = scanner.scan(bytes, limits.bytes);
  if (scan.irregular) return refuse(kIrregularLine);
  if (scan.too_large) return refuse(kTrailersTooLarge);
  if (scan.size == 0) return {};
  trailers.clear();
  if (scan.size == 2) return {scan.size, true};

  // Beast reads headers only as part of a message.
  thread_local std::string text;
  thread_local Response carrier;
  text.assign("HTTP/1.1 200 \r\n").append(bytes.substr(0, scan.size));
  if (const error_code error = Collector<false>(carrier, limits.headers).read(text)) {
    return refuse(describe(error));
  }
  for (const Header& header : carrier.headers) {
    if (may_be_trailer(header.id)) trailers.push_back(header);
  }
  return {scan.size, true};
}

}  // namespace limpet::http
