#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "net/descriptor.hpp"

namespace limpet::log {

/// Writes lines from a thread of its own, so that a full disk or a stuck pipe stops nobody else.
/// What does not fit in its bounded queue, or cannot be written, is dropped and counted.
/// Thread-safe.
class LineWriter {
 public:
  LineWriter();
  /// Waits a moment for the queue to empty, and no longer.
  ~LineWriter();

  /// Until the first call, lines are discarded.
  void write_to(net::Descriptor file);
  /// Whole lines, each with its line feed.
  void write(std::string_view lines);
  std::uint64_t dropped_lines() const;

 private:
  struct Queue;
  std::shared_ptr<Queue> queue_;
  std::thread thread_;
};

/// Opens "stdout" or a path for appending. Throws std::runtime_error, naming the path and cause.
net::Descriptor open_log(const std::string& destination);

}  // namespace limpet::log
