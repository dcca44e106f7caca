#pragma once

#include <atomic>
#include <cerrno>
#include <functional>
#include <map>
#include <mutex>
#include <string>

#include "base/error.h"
#include "device/zoned_device.h"

namespace zone_level {

// Zones in memory, which a test can look into, damage, slow down or cut the power to.
class MemoryDevice final : public ZonedDevice {
 public:
  explicit MemoryDevice(uint64_t zone_capacity, uint32_t block_size = 4096)
      : geometry_{1U << 16, zone_capacity, zone_capacity, block_size, 0, 0} {}

  const Geometry& geometry() const override { return geometry_; }
  std::vector<ZoneReport> Report() override { ThrowInvalidArgument("Not modelled"); }
  void Manage(ZoneCommand command, ZoneId zone) override {
    if (command != ZoneCommand::kFinish) ThrowInvalidArgument("Not modelled");
    const std::lock_guard lock(mutex_);
    zones[zone].resize(geometry_.zone_capacity);
  }

  void Append(ZoneId zone, uint64_t offset, Bytes data, IoClass /*io_class*/) override {
    if (before_append) before_append();
    const std::lock_guard lock(mutex_);
    if (offset != zones[zone].size() || data.empty() || data.size() % geometry_.block_size != 0 ||
        offset + data.size() > geometry_.zone_capacity) {
      ThrowSystemError("append against the zone's rules", EINVAL);
    }
    zones[zone].append(data);
  }

  void Read(ZoneId zone, uint64_t offset, std::span<char> out, IoClass /*io_class*/) override {
    if (before_read) before_read();
    const std::lock_guard lock(mutex_);
    const std::string& bytes = zones[zone];
    if (offset + out.size() > bytes.size()) ThrowSystemError("read unwritten bytes", EINVAL);
    bytes.copy(out.data(), out.size(), offset);
  }

  bool TryRead(ZoneId zone, uint64_t offset, std::span<char> out, IoClass io_class) override {
    if (reads_block) return false;
    Read(zone, offset, out, io_class);
    return true;
  }

  void Sync(std::span<const ZoneId> synced) override {
    const std::lock_guard lock(mutex_);
    for (const ZoneId zone : synced) durable_sizes_[zone] = zones[zone].size();
    ++syncs;
  }

  void CutPower() {
    for (auto& [zone, bytes] : zones) bytes.resize(durable_sizes_[zone]);
  }

  // These four are for the test only while no other thread uses the device.
  std::map<ZoneId, std::string> zones;
  std::function<void()> before_append;
  std::function<void()> before_read;
  bool reads_block = false;
  std::atomic<int> syncs{0};

 private:
  const Geometry geometry_;
  std::mutex mutex_;
  std::map<ZoneId, size_t> durable_sizes_;
};

}  // namespace zone_level
