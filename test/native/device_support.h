#pragma once

#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

#include "device/open_device.h"
#include "support.h"

namespace zone_level {

inline constexpr Geometry kTestGeometry = {
    .zone_count = 16,
    .zone_size = 4 * kMiB,
    .zone_capacity = 3 * kMiB,
    .block_size = 4096,
    .max_open_zones = 4,
    .max_active_zones = 6,
};

// The throwaway device of a scripts/zoned-vm guest, or null. The tests erase it, so ZONED_DEV alone
// is not trusted: it could name someone's drive.
inline const char* GuestDevicePath() {
  return std::getenv("ZONED_BOOT") != nullptr ? std::getenv("ZONED_DEV") : nullptr;
}

inline ZoneReport ReportOf(ZonedDevice& device, ZoneId zone) {
  const std::vector<ZoneReport> zones = device.Report();
  if (zone < zones.size()) return zones[zone];
  return {ZoneState::kEmpty, device.geometry().zone_capacity, 0};
}

inline std::string ReadBack(ZonedDevice& device, ZoneId zone, uint64_t offset, size_t length) {
  std::string bytes(length, '?');
  device.Read(zone, offset, bytes, IoClass::kRead);
  return bytes;
}

// These two return the errno of a refusal, or 0.
inline int TryAppend(ZonedDevice& device, ZoneId zone, uint64_t offset, Bytes data) {
  return ErrnoOf([&] { device.Append(zone, offset, data, IoClass::kFlush); });
}
inline int TryManage(ZonedDevice& device, ZoneCommand command, ZoneId zone) {
  return ErrnoOf([&] { device.Manage(command, zone); });
}

// Resets every zone that can be, and returns the sequential zones of the usual capacity.
inline std::vector<ZoneId> EraseDevice(ZonedDevice& device) {
  std::vector<ZoneReport> reports = device.Report();
  const Geometry& geometry = device.geometry();
  reports.resize(geometry.zone_count, {ZoneState::kEmpty, geometry.zone_capacity, 0});
  std::vector<ZoneId> usable;
  for (ZoneId zone = 0; zone < reports.size(); ++zone) {
    if (reports[zone].state > ZoneState::kFull) continue;
    if (reports[zone].state != ZoneState::kEmpty) device.Manage(ZoneCommand::kReset, zone);
    if (reports[zone].capacity == geometry.zone_capacity) usable.push_back(zone);
  }
  return usable;
}

// An erased device: the kernel's in a guest, and otherwise an emulator.
struct DeviceFixture {
  std::unique_ptr<ZonedDevice> Open(Access access) const {
    if (const char* path = GuestDevicePath()) return OpenKernelDevice(path, access);
    return OpenEmulatedDevice(directory.path(), kTestGeometry, access, {4});
  }
  void Reopen(Access access) {
    device.reset();
    device = Open(access);
  }

  int Append(ZoneId to, uint64_t offset, size_t length) const {
    return TryAppend(*device, to, offset, data.view().substr(0, length));
  }
  int Manage(ZoneCommand command, ZoneId of) const { return TryManage(*device, command, of); }
  ZoneState StateOf(ZoneId of) const { return ReportOf(*device, of).state; }
  uint64_t WrittenIn(ZoneId of) const { return ReportOf(*device, of).written; }

  TempDirectory directory;
  std::unique_ptr<ZonedDevice> device = Open(Access::kReadWrite);
  const Geometry geometry = device->geometry();
  const std::vector<ZoneId> zones = EraseDevice(*device);
  const ZoneId zone = zones.at(0);
  const uint64_t block = geometry.block_size;
  const uint64_t capacity = geometry.zone_capacity;
  const PageBuffer data = Noise(capacity + kPageSize);
};

}  // namespace zone_level
