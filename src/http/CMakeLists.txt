limpet_module(http
  SOURCES body_reader.cpp forwarded.cpp head_parser.cpp head_scanner.cpp message.cpp
          proxy_protocol.cpp rewrite.cpp semantics.cpp
  PUBLIC limpet_util
  PRIVATE Boost::headers)
