#pragma once

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <optional>
#include <random>
#include <string>
#include <system_error>

#include "base/buffer.h"
#include "base/error.h"

namespace zone_level {

inline constexpr uint64_t kKiB = 1024;
inline constexpr uint64_t kMiB = 1024 * kKiB;

// A new directory, removed with all that it holds.
class TempDirectory {
 public:
  explicit TempDirectory(
      const std::filesystem::path& parent = std::filesystem::temp_directory_path())
      : path_(parent / "zone-level-test-XXXXXX") {
    if (::mkdtemp(path_.data()) == nullptr) ThrowSystemError("make a temporary directory", errno);
  }
  TempDirectory(const TempDirectory&) = delete;
  TempDirectory& operator=(const TempDirectory&) = delete;
  ~TempDirectory() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::string& path() const { return path_; }
  std::string File(const std::string& name) const { return path_ + "/" + name; }

 private:
  std::string path_;
};

// The same page-aligned noise for the same seed.
inline PageBuffer Noise(size_t size, uint64_t seed = 1) {
  std::mt19937_64 random(seed);
  PageBuffer buffer;
  while (buffer.size() < size) buffer.AppendFixed<uint64_t>(random());
  buffer.Resize(size);
  return buffer;
}

// The code of the Error that `action` throws, if it does.
template <typename Action>
std::optional<ErrorCode> CodeOf(Action action) {
  try {
    action();
    return std::nullopt;
  } catch (const Error& error) {
    return error.code();
  }
}

// The errno of the Error that `action` throws: 0 if it succeeds, -1 if the Error has none.
template <typename Action>
int ErrnoOf(Action action) {
  try {
    action();
    return 0;
  } catch (const Error& error) {
    return error.system_error() != 0 ? error.system_error() : -1;
  }
}

}  // namespace zone_level
