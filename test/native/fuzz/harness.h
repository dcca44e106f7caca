#pragma once

#include <cstdio>
#include <cstdlib>

#include "base/crc32c.h"
#include "base/error.h"
#include "base/varint.h"

namespace zone_level {

// Each fuzzer defines this. It may throw a corruption error, and nothing else.
void Fuzz(ByteReader input);

inline void Expect(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "Expected that %s\n", what);
  std::abort();
}

// Reads every byte, so that the sanitizer sees a view that strays.
inline void Touch(Bytes bytes) {
  [[maybe_unused]] const volatile uint32_t checksum = Crc32c(bytes);
}

// Goes on after a corruption error, and returns whether there was none.
template <typename Action>
bool Attempt(Action action) {
  try {
    action();
    return true;
  } catch (const Error& error) {
    Expect(error.code() == ErrorCode::kCorruption, "bad bytes are reported as damage");
    return false;
  }
}

}  // namespace zone_level

// NOLINTNEXTLINE(readability-identifier-naming, misc-definitions-in-headers): libFuzzer's entry.
extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  zone_level::Attempt([&] { zone_level::Fuzz(zone_level::ByteReader({data, size})); });
  return 0;
}
