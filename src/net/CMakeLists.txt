limpet_module(net
  SOURCES acceptor.cpp dialer.cpp epoll_driver.cpp loop.cpp pipe.cpp socket.cpp stream.cpp stream_input.cpp
          stream_output.cpp timer.cpp tls_context.cpp tls_session.cpp uring_driver.cpp
  PUBLIC limpet_util limpet_config Threads::Threads
  PRIVATE Boost::headers OpenSSL::SSL PkgConfig::uring)
