#include "base/error.h"

#include <cerrno>
#include <system_error>

namespace zone_level {

void ThrowSystemError(const std::string& action, int system_error) {
  const bool full = system_error == ENOSPC || system_error == EDQUOT;
  throw Error(full ? ErrorCode::kNoSpace : ErrorCode::kIo,
              "Could not " + action + ": " + std::generic_category().message(system_error) +
                  (full ? ". Free some disk space, then reopen the store." : ""),
              system_error);
}

void ThrowCorruption(const std::string& what) {
  throw Error(ErrorCode::kCorruption,
              "The store is damaged: " + what + ". Restore a backup, or run `zone-level repair`.");
}

void ThrowInvalidArgument(const std::string& what) {
  throw Error(ErrorCode::kInvalidArgument, what);
}

}  // namespace zone_level
