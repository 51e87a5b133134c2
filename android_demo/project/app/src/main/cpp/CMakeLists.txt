# For Gradle. `cstool android build` compiles the same file with ziglang.
cmake_minimum_required(VERSION 3.22)
project(cstool C)

add_library(cstool SHARED bridge.c)
target_compile_options(cstool PRIVATE -std=c99 -Wall -Wextra -Werror)
target_link_options(cstool PRIVATE -Wl,-z,max-page-size=16384)
