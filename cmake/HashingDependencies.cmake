# What limpet::hashing links to. Also installed, for find_package(limpet) to read.

find_package(PkgConfig REQUIRED)
pkg_check_modules(limpet_libraries REQUIRED IMPORTED_TARGET libxxhash>=0.8 nettle>=3.2 zlib)
