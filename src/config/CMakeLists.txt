limpet_module(config
  SOURCES address.cpp diagnostics.cpp document.cpp field.cpp json.cpp load.cpp read_backends.cpp
          read_key.cpp read_listeners.cpp read_pool.cpp read_process.cpp read_routes.cpp
          source_text.cpp syntax.cpp units.cpp variables.cpp
  PUBLIC limpet_hashing limpet_util
  PRIVATE yaml-cpp::yaml-cpp nlohmann_json::nlohmann_json)
