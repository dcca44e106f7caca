// One seeded sequence of commands, legal and illegal, against the kernel's device and an emulator
// of the same shape. Every append is aligned and within the capacity, so the kernel back end passes
// it on, and each refusal is the device's own.

#include <doctest/doctest.h>

#include <map>

#include "device_support.h"

namespace zone_level {
namespace {

using enum ZoneCommand;

constexpr int kSteps = 4000;

bool IsActive(ZoneState state) { return state == ZoneState::kOpen || state == ZoneState::kClosed; }

class Differential : public DeviceFixture {
 public:
  void Step() {
    // A few more zones than the limits allow, so that they are often met.
    const size_t limit = std::max(geometry.max_open_zones, geometry.max_active_zones);
    const ZoneId id = zones[random_() % std::min(zones.size(), limit + 4)];
    CAPTURE(id);
    const uint64_t dice = random_() % 100;
    CAPTURE(dice);
    if (dice < 30) {
      AppendToBoth(id, ReportOf(*emulator_, id).written);
    } else if (dice < 40) {
      AppendToBoth(id, random_() % 12 * block);
    } else if (dice < 72) {
      ManageBoth(kOpen, id);
    } else if (dice < 82) {
      ManageBoth(kClose, id);
    } else {
      ManageBoth(dice < 87 ? kFinish : kReset, id);
    }
    CheckAlike(id);
  }

  // How often the device gave each errno; 0 counts successes.
  std::map<int, int> outcomes;

 private:
  void AppendToBoth(ZoneId id, uint64_t offset) {
    if (offset == capacity) offset -= block;
    const size_t length = std::min((1 + random_() % 4) * block, capacity - offset);
    const Bytes bytes = data.view().substr(random_() % 64 * kPageSize, length);
    const int real = TryAppend(*device, id, offset, bytes);
    const int emulated = TryAppend(*emulator_, id, offset, bytes);
    ++outcomes[real];
    REQUIRE_MESSAGE((real == 0) == (emulated == 0), "device ", real, ", emulator ", emulated);
    if (real != 0) return;
    REQUIRE((ReadBack(*device, id, offset, length) == bytes));
    REQUIRE((ReadBack(*emulator_, id, offset, length) == bytes));
  }

  void ManageBoth(ZoneCommand command, ZoneId id) {
    const ZoneReport before = ReportOf(*emulator_, id);
    const int real = TryManage(*device, command, id);
    const int emulated = TryManage(*emulator_, command, id);
    ++outcomes[real];
    INFO("device ", real, ", emulator ", emulated);
    if (real != 0) REQUIRE(emulated != 0);

    const bool is_stricter = real == 0 && emulated != 0;
    if (is_stricter) REQUIRE(SomeDeviceRefuses(command, before));
    // null_blk and SCSI empty such a zone, where NVMe and the emulator keep it active.
    const bool closed_unwritten = command == kClose && before.written == 0;
    if (is_stricter || closed_unwritten) {
      device->Manage(kReset, id);
      emulator_->Manage(kReset, id);
    }
  }

  static bool SomeDeviceRefuses(ZoneCommand command, const ZoneReport& before) {
    if (before.state == ZoneState::kFull) return command == kOpen || command == kClose;
    if (command == kClose) return before.state == ZoneState::kEmpty;
    return command == kFinish && before.state != ZoneState::kOpen;  // At a limit.
  }

  // Which zone to close at the open limit is the device's choice, so open and closed count as one.
  void CheckAlike(ZoneId id) {
    const ZoneReport real = ReportOf(*device, id);
    const ZoneReport emulated = ReportOf(*emulator_, id);
    REQUIRE(real.written == emulated.written);
    if (!IsActive(real.state) || !IsActive(emulated.state)) REQUIRE(real.state == emulated.state);
  }

  const std::unique_ptr<ZonedDevice> emulator_ =
      OpenEmulatedDevice(directory.path(), geometry, Access::kReadWrite, {8});
  std::mt19937_64 random_{20240229};
};

TEST_CASE_FIXTURE(Differential, "the emulator refuses whatever the device refuses") {
  REQUIRE_MESSAGE(GuestDevicePath(), "Run this under scripts/zoned-vm");
  for (int step = 0; step < kSteps; ++step) {
    CAPTURE(step);
    Step();
  }
  CHECK(outcomes[0] > kSteps / 4);
  CHECK(outcomes[EIO] + outcomes[EREMOTEIO] > 0);
  if (geometry.max_active_zones != 0) CHECK(outcomes[EOVERFLOW] > 0);
  if (geometry.max_active_zones != geometry.max_open_zones) CHECK(outcomes[ETOOMANYREFS] > 0);
}

}  // namespace
}  // namespace zone_level
