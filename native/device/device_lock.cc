#include "device/device_lock.h"

#include <cerrno>
#include <thread>
#include <utility>

#include "base/error.h"
#include "platform/file.h"

namespace zone_level {
namespace {

void TakeLock(int descriptor, const std::string& path, Access access,
              std::chrono::milliseconds patience) {
  if (access == Access::kInspect) return;
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (const int error = os::TryLock(descriptor, /*exclusive=*/access == Access::kReadWrite)) {
    if (error != EWOULDBLOCK) ThrowSystemError("lock " + path, error);
    if (std::chrono::steady_clock::now() >= deadline) {
      throw Error(ErrorCode::kLocked, path + " is already open. Close it there first.", error);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace

DeviceLock::DeviceLock(FileDescriptor file, const std::string& path, Access access,
                       std::chrono::milliseconds patience)
    : owned_(std::move(file)), descriptor_(owned_.get()) {
  TakeLock(descriptor_, path, access, patience);
}

DeviceLock::DeviceLock(int descriptor, const std::string& path, Access access)
    : descriptor_(descriptor) {
  TakeLock(descriptor_, path, access, {});
}

// Closing is not enough: a child between fork and exec shares the descriptor, and so the lock.
DeviceLock::~DeviceLock() { os::Unlock(descriptor_); }

}  // namespace zone_level
