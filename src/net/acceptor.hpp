#pragma once

#include <functional>
#include <optional>

#include "net/descriptor.hpp"
#include "net/loop.hpp"
#include "util/ip_address.hpp"

namespace limpet::net {

/// Accepts connections on this thread's loop. When descriptors run out it leaves them waiting in
/// the kernel's queue, and tries again shortly.
class Acceptor final : private Timer {
 public:
  using OnAccept = std::function<void(Descriptor socket, const IpAddress& peer)>;
  using OnShortage = std::function<void(int error)>;

  Acceptor(Descriptor listener, OnAccept on_accept, OnShortage on_shortage = {});

  int descriptor() const { return listener_.get(); }
  /// Accepts those who are already queued: closing the listener would reset them.
  void accept_all_waiting();

 private:
  bool accept_one();
  void watch();
  void on_timer() override { watch(); }

  Descriptor listener_;
  OnAccept on_accept_;
  OnShortage on_shortage_;
  std::optional<Watch> watch_;
};

}  // namespace limpet::net
