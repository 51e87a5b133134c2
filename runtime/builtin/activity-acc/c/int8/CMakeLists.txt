# Use add_subdirectory(), and link activity_acc_int8. Build outside this folder, which has a checksum.
cmake_minimum_required(VERSION 3.13)
project(activity_acc_int8 C)

add_library(activity_acc_int8 STATIC activity_acc_int8.c)
target_include_directories(activity_acc_int8 PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
set_target_properties(activity_acc_int8 PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
  endif()
  add_executable(example example.c)
  target_link_libraries(example PRIVATE activity_acc_int8)
endif()
