cmake_minimum_required(VERSION 3.21)
project(owner LANGUAGES CXX)

set(LIMPET_GIT_URL "" CACHE STRING "Fetch Limpet from here instead of using an installed copy")
set(LIMPET_GIT_TAG main CACHE STRING "The tag, branch or commit to fetch")

if(LIMPET_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(limpet GIT_REPOSITORY ${LIMPET_GIT_URL} GIT_TAG ${LIMPET_GIT_TAG})
  FetchContent_MakeAvailable(limpet)
else()
  find_package(limpet 0.1 REQUIRED)
endif()

add_executable(owner owner.cpp)
target_link_libraries(owner PRIVATE limpet::hashing)
