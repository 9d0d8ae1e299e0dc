#pragma once

#include "proxy/exchange.hpp"

namespace limpet::proxy {

/// Stands in for the client of a mirrored request, and discards the answer.
class Mirror final : public Downstream, public net::Disposable, public ListHook<Mirror> {
 public:
  /// False if the mirror was dropped, because the worker or `target` is busy.
  static bool send(const Exchange& original, const routing::Member& target);
  ~Mirror() override;

 private:
  Mirror();

  void send_interim(const http::Response& /*response*/) override {}
  void send_head(const http::Response& /*response*/, bool /*last*/) override {}
  void send_body(std::string_view data) override { discarded_ += data.size(); }
  void send_end(http::Fields /*trailers*/) override {}
  void on_finished(Ending ending) override;
  bool congested() override;
  Duration since_last_sent() const override { return Duration::max(); }
  void pause_upload() override {}
  void resume_upload() override {}

  ExchangePtr exchange_;
  TimePoint give_up_at_;
  std::uint64_t discarded_ = 0;
};

}  // namespace limpet::proxy
