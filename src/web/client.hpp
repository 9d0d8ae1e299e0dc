#pragma once

#include <functional>
#include <memory>
#include <string>

#include "http/body_reader.hpp"
#include "net/dialer.hpp"
#include "web/reply.hpp"

namespace limpet::web {

struct Outcome {
  /// Empty on success.
  std::string error;
  /// The error was this machine's, not the server's.
  bool local_shortage = false;
  Reply reply;
};

/// One request at a time to one server, on a connection that it keeps open when it can.
class Client final : private net::Stream::Handler, private net::Dialer::Caller, private net::Timer {
 public:
  /// Called from the loop. It may destroy the client, or send the next request.
  using Done = std::function<void(const Outcome&)>;
  /// The rest of a longer body is read and dropped.
  static constexpr std::size_t kLongestBody = 1 << 20;

  explicit Client(std::shared_ptr<const net::Target> target) : target_(std::move(target)) {}

  /// `request` is a whole message, and not HEAD. An empty one only connects. `timeout` is for
  /// everything.
  void send(std::string request, Duration timeout, Done done);

 private:
  void on_dialed(net::StreamPtr stream) override;
  void on_dial_failed(int error, const std::string& cause) override;
  std::size_t on_data(std::string_view bytes) override;
  void on_end(int error) override;
  void on_timer() override { fail("timed out"); }

  std::size_t read_head(std::string_view bytes);
  void fail(std::string_view cause);
  void finish();

  std::shared_ptr<const net::Target> target_;
  net::Dialer dialer_{*this};
  net::StreamPtr stream_;
  std::string request_;
  Done done_;
  Outcome outcome_;
  http::HeadScanner scanner_;
  http::BodyReader body_;
  bool keep_alive_ = false;
};

}  // namespace limpet::web
