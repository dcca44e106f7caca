#include "platform/processor.h"

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace zone_level {

#if defined(__x86_64__)

// Not __builtin_cpu_supports, which needs a runtime library that some toolchains lack.
namespace {

struct Registers {
  unsigned a = 0, b = 0, c = 0, d = 0;
};

Registers Identify(unsigned leaf) {
  Registers found;
  __get_cpuid_count(leaf, 0, &found.a, &found.b, &found.c, &found.d);
  return found;
}

bool SystemSavesAvxRegisters() {
  if ((Identify(1).c & bit_OSXSAVE) == 0) return false;
  constexpr unsigned kSseAndAvx = 0b110;
  Registers saved;
  __asm__ volatile("xgetbv" : "=a"(saved.a), "=d"(saved.d) : "c"(0));
  return (saved.a & kSseAndAvx) == kSseAndAvx;
}

}  // namespace

bool HasCrc32Instructions() { return (Identify(1).c & bit_SSE4_2) != 0; }
bool HasAvx2() { return SystemSavesAvxRegisters() && (Identify(7).b & bit_AVX2) != 0; }

#else

bool HasCrc32Instructions() {
#if defined(__aarch64__) && defined(__linux__)
  return (::getauxval(AT_HWCAP) & HWCAP_CRC32) != 0;
#elif defined(__aarch64__)
  return true;  // macOS and Windows require them.
#else
  return false;
#endif
}
bool HasAvx2() { return false; }

#endif

}  // namespace zone_level
