# Native tests, sanitizers and compile_commands.json, on Linux. Installs build with binding.gyp instead.
#
#   npm run test:native                                     the tests; also :address and :thread
#   npm run bench:native                                    the microbenchmarks
#   npm run fuzz -- [target] [seconds]                      the fuzzers, built with clang
#   npx cmake-js build --out build-native --target addon    the addon
#
# Always give --out: the default, build/, belongs to node-gyp.
cmake_minimum_required(VERSION 3.20)
project(zone_level LANGUAGES CXX)

set(SANITIZE "" CACHE STRING "address (with undefined behaviour), thread, fuzzer, or empty")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_FLAGS_RELEASE -O2)
add_compile_options(-Wall -Wextra)

if(SANITIZE STREQUAL "address")
  set(sanitizer_flags -fsanitize=address,undefined -fno-sanitize-recover=all)
elseif(SANITIZE STREQUAL "thread")
  set(sanitizer_flags -fsanitize=thread)
elseif(SANITIZE STREQUAL "fuzzer")
  set(sanitizer_flags -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
elseif(SANITIZE)
  message(FATAL_ERROR "SANITIZE must be address, thread, fuzzer or empty, not ${SANITIZE}")
endif()
if(SANITIZE)
  add_compile_options(${sanitizer_flags} -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizer_flags})
  # Most of the time goes to the standard headers. The plain build checks each file's includes.
  set(CMAKE_UNITY_BUILD ON)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 12)
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()
find_package(Threads REQUIRED)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS native/*.cc)
file(GLOB binding_sources CONFIGURE_DEPENDS native/binding/*.cc)
list(REMOVE_ITEM core_sources ${binding_sources})
list(FILTER core_sources EXCLUDE REGEX "/platform/(windows|macos|not_linux)/")
add_library(core STATIC ${core_sources})
target_include_directories(core PUBLIC native)
# By soname, which needs no -dev package.
target_link_libraries(core PUBLIC Threads::Threads ${CMAKE_DL_LIBS} -l:liblz4.so.1 -l:libzstd.so.1)

find_library(LIBURING liburing.a)
if(LIBURING)
  target_compile_definitions(core PUBLIC ZONE_LEVEL_IO_URING)
  target_link_libraries(core PUBLIC ${LIBURING})
endif()

# cmake-js takes the headers from npm packages, and downloads nothing, because package.json has
# binary.napi_versions.
if(CMAKE_JS_INC AND binding_sources)
  add_library(addon MODULE ${binding_sources})
  set_target_properties(addon PROPERTIES OUTPUT_NAME zone_level PREFIX "" SUFFIX .node)
  target_include_directories(addon SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_compile_definitions(addon PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS
                                           NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
  target_link_libraries(addon PRIVATE core)
endif()

if(SANITIZE STREQUAL "fuzzer")
  file(GLOB fuzzer_sources CONFIGURE_DEPENDS test/native/fuzz/*_fuzzer.cc)
  foreach(source ${fuzzer_sources})
    get_filename_component(fuzzer ${source} NAME_WE)
    add_executable(${fuzzer} ${source})
    target_include_directories(${fuzzer} PRIVATE test/native)
    target_link_libraries(${fuzzer} PRIVATE core -fsanitize=fuzzer)
  endforeach()
  return()
endif()

file(GLOB bench_sources CONFIGURE_DEPENDS test/native/bench/*.cc)
add_executable(native-bench EXCLUDE_FROM_ALL ${bench_sources})
target_include_directories(native-bench PRIVATE test/native)
target_link_libraries(native-bench PRIVATE core)
add_custom_target(bench COMMAND native-bench USES_TERMINAL)

find_path(DOCTEST_INCLUDE_DIR doctest/doctest.h)
if(NOT DOCTEST_INCLUDE_DIR)
  message(WARNING "The native tests need doctest: apt-get install doctest-dev")
  return()
endif()

# What both runners have: main(), and the suite that every device must pass.
set(shared_test_sources
    ${PROJECT_SOURCE_DIR}/test/native/main.cc ${PROJECT_SOURCE_DIR}/test/native/zoned_device_test.cc)
add_library(shared_tests OBJECT ${shared_test_sources})
target_include_directories(shared_tests PUBLIC test/native)
target_include_directories(shared_tests SYSTEM PUBLIC ${DOCTEST_INCLUDE_DIR})
target_link_libraries(shared_tests PUBLIC core)
# The tests' own code takes far longer to optimize than to run.
target_compile_options(shared_tests PUBLIC -O0)
target_compile_definitions(shared_tests PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS)

file(GLOB test_sources CONFIGURE_DEPENDS test/native/*.cc)
list(REMOVE_ITEM test_sources ${shared_test_sources})
add_executable(native-tests ${test_sources})
target_link_libraries(native-tests PRIVATE shared_tests)
add_custom_target(check COMMAND native-tests USES_TERMINAL)

# Runs under scripts/zoned-vm only.
file(GLOB kernel_test_sources CONFIGURE_DEPENDS test/native/kernel/*.cc)
add_executable(kernel-tests ${kernel_test_sources})
target_link_libraries(kernel-tests PRIVATE shared_tests)
