#pragma once

#include <utility>

namespace zone_level {

// Closes its descriptor. A negative one, as a failed open() returns, means none. On Windows it is a
// HANDLE, of which only 32 bits count.
class FileDescriptor {
 public:
  explicit FileDescriptor(int descriptor = -1) : descriptor_(descriptor) {}
  FileDescriptor(FileDescriptor&& other) noexcept
      : descriptor_(std::exchange(other.descriptor_, -1)) {}
  FileDescriptor& operator=(FileDescriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~FileDescriptor() {
    if (valid()) Close(descriptor_);
  }

  bool valid() const { return descriptor_ >= 0; }
  int get() const { return descriptor_; }
  // For when something else has taken over the closing.
  void Release() { descriptor_ = -1; }

 private:
  static void Close(int descriptor);

  int descriptor_;
};

}  // namespace zone_level
