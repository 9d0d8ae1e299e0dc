limpet_module(log
  SOURCES line_writer.cpp log.cpp
  PUBLIC limpet_config Threads::Threads
  PRIVATE spdlog::spdlog)
