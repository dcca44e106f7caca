// What only a real block device has.

#include <doctest/doctest.h>
#include <fcntl.h>
#include <sys/file.h>

#include <thread>

#include "device_support.h"
#include "platform/file_descriptor.h"

namespace zone_level {
namespace {

using enum ZoneCommand;

struct KernelFixture : DeviceFixture {
  KernelFixture() { REQUIRE_MESSAGE(GuestDevicePath(), "Run this under scripts/zoned-vm"); }

  void CheckConventional(ZoneId id) const {
    const Bytes bytes = data.view().substr(0, block);
    CHECK(Append(id, 5 * block, block) == 0);
    CHECK(Append(id, 0, block) == 0);
    CHECK((ReadBack(*device, id, 5 * block, block) == bytes));
    for (const ZoneCommand command : {kOpen, kClose, kFinish, kReset}) {
      CHECK(Manage(command, id) != 0);
    }
  }

  void CheckFillsAndResets(ZoneId id, uint64_t zone_capacity) const {
    CHECK(Append(id, 0, zone_capacity + block) == EIO);
    CHECK(Append(id, 0, zone_capacity) == 0);
    CHECK(StateOf(id) == ZoneState::kFull);
    CHECK(ReadBack(*device, id, zone_capacity - 9, 9) == data.view().substr(zone_capacity - 9, 9));
    CHECK(Manage(kReset, id) == 0);
    CHECK(StateOf(id) == ZoneState::kEmpty);
  }
};

TEST_SUITE_BEGIN("kernel");

TEST_CASE_FIXTURE(KernelFixture, "each kind of zone behaves as it is reported") {
  const std::vector<ZoneReport> reports = device->Report();
  REQUIRE(reports.size() == geometry.zone_count);
  for (ZoneId id = 0; id < reports.size(); ++id) {
    CAPTURE(id);
    const ZoneReport& report = reports[id];
    if (report.state == ZoneState::kConventional) {
      CHECK(report.written == geometry.zone_size);
      CheckConventional(id);
    } else if (report.state != ZoneState::kEmpty) {
      CHECK(report.written == (report.state == ZoneState::kReadOnly ? report.capacity : 0));
      CHECK(Append(id, 0, block) != 0);
      CHECK(Manage(kReset, id) != 0);
    } else if (id + 1 == reports.size()) {  // It may be short.
      CheckFillsAndResets(id, report.capacity);
    }
  }
}

TEST_CASE_FIXTURE(KernelFixture, "a device that another program has claimed is locked") {
  device.reset();
  const FileDescriptor claim(::open(GuestDevicePath(), O_RDONLY | O_EXCL | O_CLOEXEC));
  REQUIRE(claim.valid());
  CHECK(CodeOf([&] { Open(Access::kReadWrite); }) == ErrorCode::kLocked);
}

TEST_CASE_FIXTURE(KernelFixture, "a writer waits out a brief shared lock, such as udev's") {
  device.reset();
  const FileDescriptor probe(::open(GuestDevicePath(), O_RDONLY | O_CLOEXEC));
  REQUIRE(::flock(probe.get(), LOCK_SH) == 0);
  const std::jthread udev([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    ::flock(probe.get(), LOCK_UN);
  });
  CHECK_NOTHROW(Open(Access::kReadWrite));
}

TEST_CASE_FIXTURE(KernelFixture, "what has no zones is refused") {
  const char* plain = std::getenv("PLAIN_DEV");
  REQUIRE(plain != nullptr);
  CHECK(CodeOf([&] { OpenKernelDevice(plain, Access::kReadWrite); }) == ErrorCode::kNotZoned);
  CHECK(CodeOf([&] { OpenKernelDevice(directory.path(), Access::kInspect); }) ==
        ErrorCode::kNotZoned);
  CHECK(ErrnoOf([&] { OpenKernelDevice(directory.File("none"), Access::kInspect); }) == ENOENT);
}

TEST_SUITE_END();

}  // namespace
}  // namespace zone_level
