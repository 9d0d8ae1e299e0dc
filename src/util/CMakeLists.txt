limpet_module(util SOURCES ip_address.cpp text.cpp)
