#include "log/log.hpp"

#include <fcntl.h>
#include <spdlog/logger.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/base_sink.h>

#include <mutex>

#include "log/line_writer.hpp"

namespace limpet::log {
namespace {

/// spdlog's own asynchronous logger waits at exit for a sink that is stuck.
class StandardErrorSink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  StandardErrorSink()
      : base_sink(std::make_unique<spdlog::pattern_formatter>("%Y-%m-%dT%H:%M:%S.%eZ %l %v",
                                                              spdlog::pattern_time_type::utc)) {
    writer.write_to(net::Descriptor(::fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0)));
  }

  LineWriter writer;

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    spdlog::memory_buf_t line;
    formatter_->format(message, line);
    writer.write({line.data(), line.size()});
  }
  void flush_() override {}
};

struct Log {
  std::shared_ptr<StandardErrorSink> sink = std::make_shared<StandardErrorSink>();
  spdlog::logger logger{"limpet", sink};
};

Log& the_log() {
  static Log log;
  return log;
}

spdlog::level::level_enum translate(Level level) {
  using namespace spdlog;
  constexpr level::level_enum kLevels[] = {level::trace, level::debug, level::info,
                                           level::warn,  level::err,   level::off};
  return kLevels[static_cast<std::size_t>(level)];
}

}  // namespace

void set_level(Level level) {
  the_log().logger.set_level(translate(level));
}

bool is_enabled(Level level) {
  return the_log().logger.should_log(translate(level));
}

void write(Level level, std::string_view message) {
  the_log().logger.log(translate(level), spdlog::string_view_t(printable(message)));
}

std::uint64_t dropped_lines() {
  return the_log().sink->writer.dropped_lines();
}

}  // namespace limpet::log
