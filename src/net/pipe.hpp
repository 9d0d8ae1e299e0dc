#pragma once

#include <sys/types.h>

#include <cstddef>

#include "net/descriptor.hpp"
#include "util/buffer.hpp"

namespace limpet::net {

/// The kernel pipe that splice needs between two sockets. It is emptied after every fill, so one
/// serves all of a loop's streams.
class Pipe {
 public:
  /// Opens it on first use. False if there is no descriptor for it.
  bool ready();
  /// As recv(): the count moved in from `socket`, 0 at its end, or -1 with errno set.
  ssize_t fill(int socket, std::size_t most);
  /// Sends the `count` bytes that are inside, unless `overflow` has bytes that must go first.
  /// What is not sent is appended there. Returns the errno value that stopped it, or 0.
  int drain(int socket, std::size_t count, Buffer& overflow);

 private:
  Descriptor read_end_;
  Descriptor write_end_;
};

}  // namespace limpet::net
