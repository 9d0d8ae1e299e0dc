#include "proxy/grpc_call.hpp"

#include <algorithm>

#include "proxy/request_record.hpp"
#include "routing/route.hpp"
#include "util/text.hpp"

namespace limpet::proxy {
namespace {

enum GrpcStatus : std::uint8_t {
  kCancelled = 1,
  kUnknown = 2,
  kDeadlineExceeded = 4,
  kPermissionDenied = 7,
  kResourceExhausted = 8,
  kUnimplemented = 12,
  kInternal = 13,
  kUnavailable = 14,
  kUnauthenticated = 16,
};

/// As gRPC's clients read a response that has no grpc-status.
GrpcStatus implied_by(unsigned http_status) {
  if (http_status == 400) return kInternal;
  if (http_status == 401) return kUnauthenticated;
  if (http_status == 403) return kPermissionDenied;
  if (http_status == 404) return kUnimplemented;
  return http_status == 429 || (http_status >= 502 && http_status <= 504) ? kUnavailable : kUnknown;
}

GrpcStatus for_own_error(unsigned http_status) {
  if (http_status == 413 || http_status == 414 || http_status == 431) return kResourceExhausted;
  return http_status == 405 || http_status == 501 ? kUnimplemented : implied_by(http_status);
}

/// A grpc-timeout is up to eight digits and a unit.
TimePoint deadline_after(std::string_view timeout, TimePoint now) {
  constexpr std::string_view kUnits = "numSMH";
  constexpr double kSeconds[] = {1e-9, 1e-6, 1e-3, 1, 60, 3600};
  constexpr double kMaxSeconds = 1e8;
  const std::size_t unit = timeout.empty() ? kNone : kUnits.find(timeout.back());
  const auto count = parse_number<std::uint32_t>(timeout.substr(0, timeout.size() - 1));
  if (unit == kNone || !count) return TimePoint::max();
  const std::chrono::duration<double> time(std::min(*count * kSeconds[unit], kMaxSeconds));
  return now + std::chrono::duration_cast<Clock::duration>(time);
}

bool is_grpc_type(std::string_view content_type) {
  constexpr std::string_view kType = "application/grpc";
  if (!istarts_with(content_type, kType)) return false;
  content_type.remove_prefix(kType.size());
  return content_type.empty() || content_type[0] == '+' || content_type[0] == ';';
}

}  // namespace

bool is_grpc_call(const http::Request& request) {
  return request.method == "POST" && is_grpc_type(request.value_of("content-type"));
}

std::string as_grpc_message(std::string_view text) {
  // Clients refuse more than 8 KiB of trailers, and a byte may take three.
  constexpr std::size_t kMaxMessage = 1024;
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  text = text.substr(0, kMaxMessage);
  std::string message;
  for (const unsigned char byte : trim(text.substr(0, text.find_last_not_of("\r\n") + 1))) {
    if (byte >= ' ' && byte <= '~' && byte != '%') {
      message += static_cast<char>(byte);
    } else {
      message += {'%', kDigits[byte >> 4], kDigits[byte & 15]};
    }
  }
  return message;
}

void GrpcCall::note_request(const http::Request& request, TimePoint now) {
  deadline_ = deadline_after(request.value_of("grpc-timeout"), now);
}

void GrpcCall::note_head(const http::Response& response) {
  if (response.status != 200) status_ = implied_by(response.status);
  note_status(response.headers);
  awaits_trailers_ = response.status == 200 && !response.declared_length &&
                     is_grpc_type(response.value_of("content-type"));
}

void GrpcCall::note_trailers(http::Headers trailers) {
  awaits_trailers_ = false;
  note_status(trailers);
  if (!status_) status_ = kUnknown;
}

void GrpcCall::note_status(http::Headers headers) {
  for (const http::Header& header : headers) {
    if (!iequals(header.name, "grpc-status")) continue;
    const unsigned code = parse_number<unsigned>(header.value).value_or(kUnknown);
    status_ = code <= kUnauthenticated ? code : unsigned{kUnknown};
  }
}

upstream::KeptHeaders GrpcCall::own_error(const http::Response& response,
                                          const RequestRecord& record, TimePoint now) {
  status_ = record.fault ? status(record, now) : unsigned{for_own_error(response.status)};
  upstream::KeptHeaders headers{{":status", "200"}, {"content-type", "application/grpc"}};
  for (const http::Header& header : response.headers) {
    if (!iequals(header.name, "content-type")) headers.emplace_back(header.name, header.value);
  }
  headers.emplace_back("grpc-status", std::to_string(*status_));
  return headers;
}

unsigned GrpcCall::status(const RequestRecord& record, TimePoint now) const {
  using upstream::Fault;
  if (status_) return *status_;
  if (record.aborted || record.fault == Fault::cancelled) {
    // Either side cancels a call at its deadline, by a clock that started a little apart from ours.
    constexpr Duration kClockSlack{20};
    return now + kClockSlack >= deadline_ ? kDeadlineExceeded : kCancelled;
  }
  if (record.fault == Fault::timeout) return kDeadlineExceeded;
  if (record.fault == Fault::malformed) return kInternal;
  if (record.fault) return kUnavailable;
  return record.error == routing::kBodyTooLarge.cause ? kResourceExhausted : kInternal;
}

}  // namespace limpet::proxy
