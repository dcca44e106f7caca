#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <cstdio>

#include "device_support.h"

int main(int argc, char** argv) {
  if (const char* path = zone_level::GuestDevicePath()) {
    std::printf("The device suite runs on %s.\n", path);
  } else {
    std::puts("The device suite runs on the emulator. For the kernel: scripts/test-devices");
  }
  return doctest::Context(argc, argv).run();
}
