#pragma once

#include <cerrno>

#include "base/error.h"

namespace zone_level {

// False if a read failed for lack of a right or a resource, and so says nothing of the bytes.
inline bool IsDamage(const Error& error) {
  const int cause = error.system_error();
  return cause != EACCES && cause != EPERM && cause != EMFILE && cause != ENFILE && cause != ENOMEM;
}

}  // namespace zone_level
