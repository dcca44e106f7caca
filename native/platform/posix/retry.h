#pragma once

#include <cerrno>

namespace zone_level::os {

// Makes a system call again for as long as a signal interrupts it.
template <typename Call>
auto Retry(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

// The same, for a call whose result is only success or failure. Returns an errno, or 0.
template <typename Call>
int ErrorOf(Call call) {
  return Retry(call) < 0 ? errno : 0;
}

}  // namespace zone_level::os
