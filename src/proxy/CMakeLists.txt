limpet_module(proxy
  SOURCES access_log.cpp client_connection.cpp connection_pool.cpp exchange.cpp
          exchange_request.cpp exchange_response.cpp greeting.cpp http1_connection.cpp
          http2_connection.cpp http2_head.cpp http2_stream.cpp local_reply.cpp mirror.cpp
          server.cpp worker.cpp
  PUBLIC limpet_routing limpet_net limpet_log
  PRIVATE PkgConfig::nghttp2)
