#pragma once

#include <array>
#include <memory>

#include "net/pipe.hpp"
#include "net/stream.hpp"

namespace limpet::net {

/// Moves a loop's streams through the kernel. A driver reports what is ready or done; each
/// Stream decides what follows from it.
class Driver {
 public:
  virtual ~Driver() = default;

  /// Readable when there is news. Asio watches it.
  virtual int wake_descriptor() const = 0;
  /// Hands over what is queued.
  virtual void submit() = 0;
  /// As submit(), and takes the news without waiting.
  virtual void poll() = 0;
  /// Whether poll() is due. If not, the wake descriptor will announce the next news.
  virtual bool has_work() const = 0;

  /// False, with errno set, if the kernel has no room for the stream.
  virtual bool add(Stream& stream) = 0;
  /// Asks the kernel for whatever the stream now waits for.
  virtual void update(Stream& stream) = 0;
  /// Starts to send the stream's output.
  virtual void send(Stream& stream) = 0;
  /// Closes the socket, and deletes the stream once the kernel no longer refers to it.
  virtual void destroy(Stream& stream) = 0;

  /// Streams that their owners have let go of, and which are still finishing.
  bool has_closing_streams() const { return !closing_.empty(); }
  bool closing_streams_have_output() {
    bool any = false;
    closing_.for_each([&](Stream& stream) { any = any || stream.is_delivering(); });
    return any;
  }
  void abandon_closing_streams() {
    closing_.for_each([](Stream& stream) { stream.close(Stream::Close::now); });
  }

 private:
  friend class Stream;

  IntrusiveList<Stream> closing_;
  std::array<char, Stream::kReadSize> read_buffer_;
  Pipe pipe_;
};

std::unique_ptr<Driver> make_epoll_driver();
std::unique_ptr<Driver> make_uring_driver();

}  // namespace limpet::net
