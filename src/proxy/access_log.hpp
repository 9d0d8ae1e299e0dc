#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "config/config.hpp"
#include "log/line_writer.hpp"
#include "net/timer.hpp"
#include "util/ip_address.hpp"

namespace limpet::proxy {

/// The fields of one access log line, in either format. It keeps its memory between lines.
class LogLine {
 public:
  void begin(config::LogFormat format, const IpAddress& client);
  void add_text(std::string_view name, std::string_view value);
  void add_number(std::string_view name, std::uint64_t value);
  void add_milliseconds(std::string_view name, std::chrono::nanoseconds time);
  void add_hash(std::string_view name, std::uint64_t hash);

 private:
  friend class AccessLog;
  void add_name(std::string_view name);

  std::string fields_;
  bool json_ = false;
};

/// Gathers one worker's lines, and hands them to the shared writer in batches.
class AccessLog final : private net::Timer {
 public:
  explicit AccessLog(log::LineWriter& writer) : writer_(writer) {}
  ~AccessLog() override { flush(); }

  void write(const LogLine& line);

 private:
  void on_timer() override { flush(); }
  void flush();
  void append_time();

  log::LineWriter& writer_;
  std::string batch_;
  std::time_t second_ = 0;
  char second_text_[24] = {};
};

}  // namespace limpet::proxy
