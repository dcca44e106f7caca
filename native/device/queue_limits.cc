#include "device/queue_limits.h"

#include <fcntl.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <string>

#include "base/buffer.h"
#include "base/file_descriptor.h"
#include "device/file_io.h"

namespace zone_level {
namespace {

constexpr size_t kMaxPagesPerBio = 256;

// Older kernels lack some attributes.
uint32_t ReadAttribute(const std::string& path, uint32_t fallback) {
  const FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file.valid()) return fallback;
  std::array<char, 32> text{};
  const size_t length = ReadAt(file.get(), 0, text).bytes;
  uint32_t value = fallback;
  std::from_chars(text.data(), text.data() + length, value);
  return value;
}

}  // namespace

QueueLimits ReadQueueLimits(dev_t device) {
  const std::string queue = "/sys/dev/block/" + std::to_string(major(device)) + ":" +
                            std::to_string(minor(device)) + "/queue/";
  // At worst, each page of a buffer is a segment of its own.
  const size_t pages =
      std::min({size_t{ReadAttribute(queue + "max_sectors_kb", 64)} * 1024 / kPageSize,
                size_t{ReadAttribute(queue + "max_segments", 16)}, kMaxPagesPerBio});
  return {
      .max_open_zones = ReadAttribute(queue + "max_open_zones", 0),
      .max_active_zones = ReadAttribute(queue + "max_active_zones", 0),
      .write_granularity = ReadAttribute(queue + "zone_write_granularity", 0),
      .max_transfer_bytes = std::max<size_t>(pages, 1) * kPageSize,
  };
}

}  // namespace zone_level
