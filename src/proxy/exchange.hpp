#pragma once

#include <memory>
#include <string>
#include <vector>

#include "http/body_reader.hpp"
#include "net/dialer.hpp"
#include "proxy/access_log.hpp"
#include "proxy/downstream.hpp"
#include "routing/decision.hpp"
#include "routing/snapshot.hpp"

namespace limpet::proxy {

class Exchange;
class Worker;

/// Gives an exchange back to its worker. One that has not finished is taken to have lost its
/// client, and makes no more calls.
struct ExchangeRecycler {
  void operator()(Exchange* exchange) const;
};
using ExchangePtr = std::unique_ptr<Exchange, ExchangeRecycler>;

/// One request and its response: routing, attempts, and the relay in both directions.
/// Any call may end in Downstream::on_finished().
class Exchange final : public ListHook<Exchange>,
                       private net::Stream::Handler,
                       private net::Dialer::Caller,
                       private net::Timer {
 public:
  explicit Exchange(Worker& worker) : worker_(worker) {}

  /// Keeps no reference to `request`.
  void start(Downstream& downstream, const http::Request& request, const Client& client);
  /// Sends a copy of `original` to its future owner, once.
  void start_mirror(Downstream& downstream, const Exchange& original);

  void send_request_body(std::string_view data);
  void end_request(http::Fields trailers);
  /// The client will not finish its request. False if that leaves nothing to wait for.
  bool abandon_upload();
  /// The request's body has turned out to be malformed, or too large.
  void refuse(const http::Refusal& refusal);
  void resume_download();

  /// Where the request's content may be spliced to as it is, if anywhere.
  net::Stream* splice_sink();
  void on_upload_spliced(std::size_t bytes);

 private:
  friend struct ExchangeRecycler;

  enum class Fault : std::uint8_t { connect, lost, timeout, bad_answer };

  /// Everything that starts afresh with each request.
  struct State {
    Downstream* downstream = nullptr;  // Null once finished.
    const routing::Pool* pool = nullptr;
    routing::KeyOrigin key_origin;
    routing::Decision decision;
    /// The member that the last attempt went to, which stays set when no other is left to try.
    const routing::Member* attempted = nullptr;
    TimePoint started;
    TimePoint answered;
    std::uint64_t bytes_received = 0;
    std::uint64_t bytes_sent = 0;
    std::uint32_t attempts = 0;
    unsigned status = 0;
    std::string_view error;
    http::CacheOutcome cache = http::CacheOutcome::unknown;
    http::HeadScanner response_scanner;
    http::BodyReader response_body;
    Duration backend_keeps_idle{0};

    bool is_mirror = false;
    bool is_head = false;
    bool is_chunked = false;
    bool is_tunnel = false;
    bool idempotent = false;
    bool offers_upgrade = false;
    bool lacks_host = false;
    bool client_uses_tls = false;
    bool binds_connection = false;

    /// The whole request so far is in `head_` and `body_`, so another attempt can be made.
    bool holding = true;
    bool counted_active = false;
    bool connection_reused = false;
    bool backend_spoke = false;
    bool awaiting_continue = false;
    bool upload_paused = false;
    bool upload_failed = false;
    bool upload_unwanted = false;
    bool download_paused = false;
    bool request_done = false;
    bool response_done = false;
  };

  // exchange.cpp
  void describe_request(const http::Request& request, const IpAddress& client);
  void reply(const http::Refusal& refusal);
  void add_own_fields(http::Response& response);
  void finish(Downstream::Ending ending = Downstream::Ending::complete);
  void release();
  void count_and_log();
  Duration allowed_silence() const;
  bool waits_for_client() const;
  void restart_timer();
  void on_timer() override;
  const config::Config& config() const { return *snapshot_->config; }
  routing::PoolCounters& pool_counters() const;
  routing::BackendCounters& backend_counters() const;

  // exchange_request.cpp
  void choose_backend();
  void begin_attempt();
  void redial();
  void end_attempt();
  void on_dialed(net::StreamPtr stream) override;
  void on_dial_failed(int error, const std::string& cause) override;
  void send_request(net::StreamPtr stream);
  template <typename Write>
  void write_request(std::size_t size, Write write);
  void stop_holding();
  void pace_upload();
  void on_drained() override;
  void on_write_failed() override;
  void fail(Fault fault, std::string_view cause, const http::Refusal& answer);
  void blame_backend(Fault fault, std::string_view cause);

  // exchange_response.cpp
  std::size_t on_data(std::string_view bytes) override;
  void on_end(int error) override;
  net::Stream::Bypass bypass() override;
  void on_bypassed(std::size_t bytes) override;
  std::size_t read_head(std::string_view bytes);
  void begin_response(http::Response& response);
  void continue_response(http::Fields trailers, bool more_input);
  void finish_if_done();
  void truncate(std::string_view cause);

  Worker& worker_;
  State state_;
  std::shared_ptr<const routing::Snapshot> snapshot_;
  routing::Load::Lease lease_;
  net::Dialer dialer_{*this};
  net::StreamPtr backend_;
  /// As they go to a backend. The head lacks what depends on which backend that is.
  Buffer head_;
  Buffer body_;
  std::string key_;
  /// What the fields that Limpet adds to a response refer to.
  std::string set_cookie_;
  std::vector<const routing::Member*> tried_;
  LogLine log_line_;
};

}  // namespace limpet::proxy
