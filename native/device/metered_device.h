#pragma once

#include <array>
#include <atomic>

#include "device/device_wrapper.h"

namespace zone_level {

// Counts the bytes that reach the device, padding included.
class MeteredDevice final : public DeviceWrapper {
 public:
  using DeviceWrapper::DeviceWrapper;

  void Append(ZoneId zone, uint64_t offset, Bytes data, IoClass io_class) override {
    DeviceWrapper::Append(zone, offset, data, io_class);
    written_[static_cast<size_t>(io_class)] += data.size();
  }

  uint64_t bytes_written(IoClass io_class) const { return written_[static_cast<size_t>(io_class)]; }

 private:
  std::array<std::atomic<uint64_t>, kIoClassCount> written_{};
};

}  // namespace zone_level
