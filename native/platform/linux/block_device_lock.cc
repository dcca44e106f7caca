#include "platform/linux/block_device_lock.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <chrono>
#include <thread>
#include <utility>

#include "base/error.h"
#include "device/descriptor_cache.h"
#include "platform/linux/queue_limits.h"
#include "platform/posix/retry.h"

namespace zone_level {
namespace {

// udev takes a shared lock to probe a device each time that a writer closes it, and each reader has
// O_EXCL for a moment.
constexpr std::chrono::milliseconds kPatience{1000};

FileDescriptor OpenNode(const std::string& path, int flags) {
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (true) {
    const auto open = [&] { return ::open(path.c_str(), flags | O_DIRECT | O_CLOEXEC); };
    FileDescriptor file(WithSpareDescriptor([&] { return os::Retry(open); },
                                            [](int result) { return result < 0; }));
    if (file.valid()) return file;
    const int error = errno;
    if (error != EBUSY) ThrowSystemError("open " + path, error);
    if (std::chrono::steady_clock::now() >= deadline) {
      throw Error(ErrorCode::kLocked, path + " is mounted or in use. Unmount or close it first.",
                  error);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

FileDescriptor OpenForAccess(const std::string& path, Access access) {
  if (access == Access::kReadWrite) return OpenNode(path, O_RDWR | O_EXCL);
  if (access == Access::kReadOnly) OpenNode(path, O_RDONLY | O_EXCL);
  return OpenNode(path, O_RDONLY);
}

// Not valid if `device` is that node itself, or if there is none that this user can open.
FileDescriptor OpenUsualNode(int device) {
  struct stat given {};
  struct stat usual {};
  if (::fstat(device, &given) != 0) return FileDescriptor();
  const std::string path = "/dev/" + KernelNameOf(given.st_rdev);
  const bool is_another = ::stat(path.c_str(), &usual) == 0 && S_ISBLK(usual.st_mode) &&
                          usual.st_rdev == given.st_rdev &&
                          (usual.st_dev != given.st_dev || usual.st_ino != given.st_ino);
  return is_another ? OpenFile({path}, os::kRead) : FileDescriptor();
}

}  // namespace

BlockDeviceLock::BlockDeviceLock(const std::string& path, Access access)
    : given_node_(OpenForAccess(path, access), path, access, kPatience) {
  if (access == Access::kInspect) return;
  FileDescriptor usual = OpenUsualNode(descriptor());
  if (usual.valid()) usual_node_.emplace(std::move(usual), path, access, kPatience);
}

}  // namespace zone_level
