limpet_module(cli
  SOURCES check.cpp load_config.cpp terminal.cpp host.cpp run.cpp
          explain.cpp key_file.cpp line_reader.cpp log_keys.cpp log_line.cpp offline.cpp
          comparison.cpp movement.cpp plan.cpp plan_json.cpp plan_text.cpp
  PUBLIC limpet_config
  PRIVATE limpet_admin limpet_membership limpet_proxy fmt::fmt nlohmann_json::nlohmann_json ZLIB::ZLIB)

add_executable(limpet main.cpp)
target_compile_definitions(limpet PRIVATE LIMPET_VERSION="${PROJECT_VERSION}")
target_link_libraries(limpet PRIVATE limpet_cli CLI11::CLI11)
