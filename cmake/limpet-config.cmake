include(${CMAKE_CURRENT_LIST_DIR}/HashingDependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/limpet-targets.cmake)
