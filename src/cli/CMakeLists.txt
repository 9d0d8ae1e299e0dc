limpet_module(cli
  SOURCES check.cpp load_config.cpp terminal.cpp
  PUBLIC limpet_config
  PRIVATE limpet_net)

add_executable(limpet main.cpp)
target_compile_definitions(limpet PRIVATE LIMPET_VERSION="${PROJECT_VERSION}")
target_link_libraries(limpet PRIVATE limpet_cli CLI11::CLI11)
