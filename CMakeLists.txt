cmake_minimum_required(VERSION 3.20)
project(tallymark LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
option(TALLYMARK_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS native/*.cpp)
nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_include_directories(_native PRIVATE native)
# No fused multiply-add, so that every instruction set rounds alike. No -march either: the
# kernels name their own targets, and the module runs on any processor.
target_compile_options(_native PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno)

file(GLOB bindings CONFIGURE_DEPENDS native/bind/*.cpp)
list(FILTER bindings EXCLUDE REGEX driver_rows)  # its loops touch every cell
set_source_files_properties(${bindings} PROPERTIES COMPILE_OPTIONS -O1)

if(TALLYMARK_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_native PRIVATE ${sanitizers} -g1 -O1 -fno-omit-frame-pointer)
  target_link_options(_native PRIVATE ${sanitizers})
endif()

install(TARGETS _native LIBRARY DESTINATION tallymark)
