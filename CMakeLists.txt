cmake_minimum_required(VERSION 3.22)
project(xsgate LANGUAGES NONE)

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  message(FATAL_ERROR " xsgate runs on Linux only: its sockets and clocks need that kernel.")
endif()
find_program(usual_compiler NAMES c++ g++ clang++ NO_CACHE)
if(NOT usual_compiler AND NOT CMAKE_CXX_COMPILER AND NOT DEFINED ENV{CXX})
  message(FATAL_ERROR " xsgate needs a C++20 compiler: install g++ or clang (Debian: apt install g++).")
endif()
enable_language(CXX)

option(XSGATE_PYTHON "Build the Python extension modules" ON)
option(XSGATE_UNITY "Compile each library as one unit: a first build is much faster, an edit slower" OFF)
option(XSGATE_THIS_HOST "Build only the best vector kernels that this processor runs" OFF)
option(XSGATE_WERROR "Treat compiler warnings as errors" OFF)
option(XSGATE_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(XSGATE_NATIVE_TESTS "Build the native tests, which ctest runs" OFF)
option(XSGATE_EMULATE_AVX512 "Emulate the AVX-512 kernels, to test them (needs SIMDe)" OFF)
option(XSGATE_FUZZ "Build the libFuzzer harnesses (needs clang)" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
find_package(Threads REQUIRED)

if(XSGATE_UNITY AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  add_compile_options(--param=ggc-min-heapsize=600000)  # kB that GCC takes before it collects its garbage
endif()
if(XSGATE_SANITIZE OR XSGATE_FUZZ)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all $<IF:$<BOOL:${XSGATE_FUZZ}>,-g,-g1>)
  add_link_options(-fsanitize=address,undefined)
endif()
if(XSGATE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# What every target of ours is built with. Includes are written from the project's root.
add_library(xsgate_options INTERFACE)
target_include_directories(xsgate_options INTERFACE ${PROJECT_SOURCE_DIR})
# Looking for warnings takes time, and whoever only installs has no use for them.
if(XSGATE_WERROR OR NOT XSGATE_UNITY)
  target_compile_options(xsgate_options INTERFACE -Wall -Wextra -Wshadow $<$<BOOL:${XSGATE_WERROR}>:-Werror>)
endif()
target_link_libraries(xsgate_options INTERFACE Threads::Threads)

if(XSGATE_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(nanobind CONFIG REQUIRED)
endif()

# Parsing the standard headers is most of the work of a small file. For this, the files of a library must
# not use one name for two things, even in unnamed namespaces.
function(xsgate_unite)
  set_target_properties(${ARGN} PROPERTIES UNITY_BUILD "${XSGATE_UNITY}")
endfunction()

# Builds PACKAGE._native from SOURCES, linked with LIBRARIES. SOURCES are optimised only lightly, so work on
# samples and packets belongs in LIBRARIES.
function(xsgate_python_module package)
  if(NOT XSGATE_PYTHON)
    return()
  endif()
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  nanobind_add_module(${package}_native NB_SUPPRESS_WARNINGS NOSTRIP NOMINSIZE NB_DOMAIN xsgate_${package} ${ARG_SOURCES})
  set_target_properties(${package}_native PROPERTIES OUTPUT_NAME _native)
  target_link_libraries(${package}_native PRIVATE xsgate_options ${ARG_LIBRARIES})
  xsgate_unite(${package}_native nanobind-static)
  target_compile_options(${package}_native PRIVATE $<$<CONFIG:Release>:-O1>)
  target_compile_options(nanobind-static PRIVATE $<$<CONFIG:Release>:-O1>)
  # The linker keeps the first copy of each template and inline function, which must be a fully optimised one.
  list(TRANSFORM ARG_LIBRARIES REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
  target_link_options(${package}_native PRIVATE LINKER:--whole-archive ${archives} LINKER:--no-whole-archive)
  install(TARGETS ${package}_native LIBRARY DESTINATION xsgate/${package})
endfunction()

install(DIRECTORY configs/ DESTINATION xsgate/gateway/configs)
# `import codec` gives the names of xsgate.codec.
install(FILES codec/__init__.py codec/py.typed DESTINATION codec)

add_subdirectory(codec/native)
add_subdirectory(transport/native)
add_subdirectory(gateway/native)

if(XSGATE_NATIVE_TESTS)
  enable_testing()
  add_subdirectory(tests/codec/native)
  add_subdirectory(tests/gateway/native)
  add_subdirectory(tests/transport/native)
endif()
if(XSGATE_NATIVE_TESTS OR XSGATE_FUZZ)
  add_subdirectory(tests/fuzz/native)
endif()
