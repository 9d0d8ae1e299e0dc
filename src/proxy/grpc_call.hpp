#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "http/message.hpp"
#include "upstream/upstream.hpp"

namespace limpet::proxy {

struct RequestRecord;

bool is_grpc_call(const http::Request& request);
/// The start of `text`, as the value of a grpc-message.
std::string as_grpc_message(std::string_view text);

/// Follows a gRPC call on its client's side, to learn its `grpc-status` or to give it one.
class GrpcCall {
 public:
  void note_request(const http::Request& request, TimePoint now);
  /// Both are for a backend's response.
  void note_head(const http::Response& response);
  void note_trailers(http::Headers trailers);

  /// Limpet's own error as a response of trailers only, in HTTP/2's form and with no message yet.
  upstream::KeptHeaders own_error(const http::Response& response, const RequestRecord& record,
                                  TimePoint now);
  /// Whether a response that is cut short can be ended with trailers that say why.
  bool awaits_trailers() const { return awaits_trailers_; }
  /// What the client was told, or else is to be told or will conclude. It is from 0 to 16.
  unsigned status(const RequestRecord& record, TimePoint now) const;

 private:
  void note_status(http::Headers headers);

  TimePoint deadline_ = TimePoint::max();
  std::optional<std::uint8_t> status_;
  bool awaits_trailers_ = false;
};

}  // namespace limpet::proxy
