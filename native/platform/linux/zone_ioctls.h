#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "device/zoned_device.h"

namespace zone_level {

// The kernel's zone interface on a borrowed descriptor, in bytes rather than sectors.
class ZoneIoctls {
 public:
  // Throws ErrorCode::kNotZoned for anything but a block device with zones.
  ZoneIoctls(int descriptor, const std::string& path);

  uint32_t zone_count() const { return RoundUp(device_size_, zone_size_) / zone_size_; }
  uint64_t zone_size() const { return zone_size_; }
  uint32_t logical_block_size() const { return logical_block_size_; }

  std::vector<ZoneReport> Report(ZoneId first, uint32_t count) const;
  void Manage(ZoneCommand command, ZoneId zone) const;

  // After a failed write, Linux 6.12 refuses more to that zone until it is reported. Never throws,
  // so that the caller can raise the first error.
  void Resynchronize(ZoneId zone) const noexcept;

 private:
  int descriptor_;
  uint64_t device_size_ = 0;
  uint64_t zone_size_ = 0;
  uint32_t logical_block_size_ = 0;
};

}  // namespace zone_level
