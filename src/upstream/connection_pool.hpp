#pragma once

#include <cstdint>
#include <functional>
#include <unordered_map>

#include "upstream/batching_rule.hpp"
#include "upstream/upstream.hpp"
#include "util/intrusive_list.hpp"

namespace limpet::upstream {

class Http1Upstream;
class Http2Session;

/// One thread's backend connections. The HTTP/1 connection that fell idle last is reused first, and
/// the oldest HTTP/2 one is filled first, so that those which a burst left over grow old and close.
/// It must outlive what it hands out.
class ConnectionPool final : public Upstreams {
 public:
  explicit ConnectionPool(std::function<void()> on_opened = {})
      : on_opened_(std::move(on_opened)) {}
  ~ConnectionPool() override;

  UpstreamPtr acquire(const net::Destination& destination, const Options& options,
                      Receiver& receiver) override;
  void close_idle() override;
  void trim() override;

  // For its connections.
  void note_opened() const;
  /// `asked` is when the last of its request was sent.
  void note_http2_response(TimePoint asked);
  void keep_idle(std::uint64_t destination, Http1Upstream& connection);
  /// One with room for another stream, or else a new one.
  Http2Session& session_for(const net::Destination& destination, const Options& options,
                            bool alone);

 private:
  std::function<void()> on_opened_;
  BatchingRule batching_;
  std::unordered_map<std::uint64_t, IntrusiveList<Http1Upstream>> idle_;
  std::unordered_map<std::uint64_t, IntrusiveList<Http2Session>> sessions_;
};

}  // namespace limpet::upstream
