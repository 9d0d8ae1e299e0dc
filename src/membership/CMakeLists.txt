limpet_module(membership
  SOURCES discovery.cpp file_watch.cpp journal.cpp listing.cpp membership.cpp monitor.cpp
          reloader.cpp resolver.cpp roster.cpp
  PUBLIC limpet_routing limpet_web limpet_log
  PRIVATE PkgConfig::cares resolv)
