#include "net/pipe.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>

namespace limpet::net {
namespace {

/// Also the most that a slow receiver can leave in its stream's output.
constexpr std::size_t kFillSize = 512 * 1024;

}  // namespace

bool Pipe::ready() {
  if (read_end_) return true;
  int ends[2];
  if (::pipe2(ends, O_NONBLOCK | O_CLOEXEC) != 0) return false;
  read_end_ = Descriptor(ends[0]);
  write_end_ = Descriptor(ends[1]);
  ::fcntl(ends[0], F_SETPIPE_SZ, kFillSize);  // If refused, each fill is just smaller.
  return true;
}

ssize_t Pipe::fill(int socket, std::size_t most) {
  return ::splice(socket, nullptr, write_end_.get(), nullptr, std::min(most, kFillSize),
                  SPLICE_F_MOVE | SPLICE_F_NONBLOCK);
}

int Pipe::drain(int socket, std::size_t count, Buffer& overflow) {
  std::size_t left = count;
  // io_uring's completions cut a splice short, as signals do, so only an error means "full".
  while (left > 0 && overflow.empty()) {
    const ssize_t sent = ::splice(read_end_.get(), nullptr, socket, nullptr, left,
                                  SPLICE_F_MOVE | SPLICE_F_NONBLOCK);
    if (sent <= 0) break;
    left -= sent;
  }
  if (left == 0) return 0;
  const int error = overflow.empty() ? errno : 0;
  if (::read(read_end_.get(), overflow.prepare(left), left) != static_cast<ssize_t>(left)) {
    *this = {};  // What is stuck inside must not reach the next socket.
    return EIO;
  }
  overflow.commit(left);
  return error;
}

}  // namespace limpet::net
