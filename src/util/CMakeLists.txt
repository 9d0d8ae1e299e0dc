limpet_module(util SOURCES buffer.cpp ip_address.cpp text.cpp)
