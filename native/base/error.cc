#include "base/error.h"

#include "platform/system_error.h"

namespace zone_level {
namespace {

const char* RemedyFor(int system_error) {
  switch (system_error) {
    case ENOSPC:
      return ". Free some disk space.";
    case EDQUOT:
      return ". Free some disk space, or raise the quota.";
    case EMFILE:
    case ENFILE:
      return ". Close some files, or raise the limit (`ulimit -n`).";
    case ENOLCK:
      return ". Start the NFS lock service or, for a single host, mount with local_lock=flock.";
    default:
      return "";
  }
}

}  // namespace

void ThrowSystemError(const std::string& action, int system_error) {
  const bool full = system_error == ENOSPC || system_error == EDQUOT;
  throw Error(
      full ? ErrorCode::kNoSpace : ErrorCode::kIo,
      "Could not " + action + ": " + DescribeSystemError(system_error) + RemedyFor(system_error),
      system_error);
}

void ThrowCorruption(const std::string& what) {
  throw Error(ErrorCode::kCorruption,
              "The store is damaged: " + what + ". Restore a backup, or run `zone-level repair`.");
}

void ThrowGone(const std::string& path) {
  ThrowCorruption(path + " was deleted, replaced or cut short while the store was open");
}

void ThrowInvalidArgument(const std::string& what) {
  throw Error(ErrorCode::kInvalidArgument, what);
}

}  // namespace zone_level
