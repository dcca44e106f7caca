# Native tests, sanitizers and compile_commands.json. Installs build with binding.gyp instead.
#
#   npm run test:native                                     the tests; also :address and :thread
#   npx cmake-js build --out build-native --target addon    the addon
#
# Always give --out: the default, build/, belongs to node-gyp.
cmake_minimum_required(VERSION 3.20)
project(zone_level LANGUAGES CXX)

set(SANITIZE "" CACHE STRING "address (which includes undefined behaviour), thread, or empty")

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
elseif(SANITIZE)
  message(FATAL_ERROR "SANITIZE must be address, thread or empty, not ${SANITIZE}")
endif()
if(SANITIZE)
  add_compile_options(${sanitizer_flags} -O1 -g -fno-omit-frame-pointer)
  add_link_options(${sanitizer_flags})
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()
find_package(Threads REQUIRED)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS native/*.cc)
file(GLOB binding_sources CONFIGURE_DEPENDS native/binding/*.cc)
list(REMOVE_ITEM core_sources ${binding_sources})
add_library(core STATIC ${core_sources})
target_include_directories(core PUBLIC native)
# By soname, which needs no -dev package.
target_link_libraries(core PUBLIC Threads::Threads -l:liblz4.so.1 -l:libzstd.so.1)

# cmake-js takes the headers from npm packages, and downloads nothing, because package.json has
# binary.napi_versions.
if(CMAKE_JS_INC AND binding_sources)
  add_library(addon MODULE ${binding_sources})
  set_target_properties(addon PROPERTIES OUTPUT_NAME zone_level PREFIX "" SUFFIX .node)
  target_include_directories(addon SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_compile_definitions(addon PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS)
  target_link_libraries(addon PRIVATE core)
endif()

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

file(GLOB test_sources CONFIGURE_DEPENDS test/native/*.cc)
list(REMOVE_ITEM test_sources ${shared_test_sources})
add_executable(native-tests ${test_sources})
target_link_libraries(native-tests PRIVATE shared_tests)
add_custom_target(check COMMAND native-tests USES_TERMINAL)

# Runs under scripts/zoned-vm only.
file(GLOB kernel_test_sources CONFIGURE_DEPENDS test/native/kernel/*.cc)
add_executable(kernel-tests ${kernel_test_sources})
target_link_libraries(kernel-tests PRIVATE shared_tests)
