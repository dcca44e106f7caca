// What is the emulator's own: its files, and its side where real devices differ.

#include <doctest/doctest.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "device_support.h"

namespace zone_level {
namespace {

namespace fs = std::filesystem;
using enum ZoneCommand;

constexpr uint64_t kBlock = kTestGeometry.block_size;

size_t CountEntries(const std::string& directory) {
  return std::distance(fs::directory_iterator(directory), fs::directory_iterator());
}

struct EmulatorFixture {
  explicit EmulatorFixture(const fs::path& parent = fs::temp_directory_path()) : directory(parent) {
    Reopen();
  }
  void Reopen(const Geometry& geometry = kTestGeometry, Access access = Access::kReadWrite) {
    device.reset();
    device = OpenEmulatedDevice(directory.path(), geometry, access, {4});
  }
  int Append(ZoneId zone, uint64_t offset, size_t length = kBlock) const {
    return TryAppend(*device, zone, offset, data.view().substr(offset, length));
  }

  TempDirectory directory;
  std::unique_ptr<ZonedDevice> device;
  const PageBuffer data = Noise(16 * kBlock);
};

// Stops files from growing, part of the way through a write, as a full disk does.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    ::getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    ::setrlimit(RLIMIT_FSIZE, &limit);
  }
  FileSizeLimit(const FileSizeLimit&) = delete;
  FileSizeLimit& operator=(const FileSizeLimit&) = delete;
  ~FileSizeLimit() {
    ::setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  sighandler_t handler_;
  rlimit before_{};
};

TEST_SUITE_BEGIN("emulator");

TEST_CASE_FIXTURE(EmulatorFixture, "a zone's file is as long as its write pointer") {
  const std::string file = directory.File("zone-000012");
  CHECK(!fs::exists(file));
  REQUIRE(Append(12, 0, 2 * kBlock) == 0);
  CHECK(fs::file_size(file) == 2 * kBlock);

  device->Manage(kFinish, 12);
  struct stat status {};
  REQUIRE(::stat(file.c_str(), &status) == 0);
  CHECK(status.st_size == kTestGeometry.zone_capacity);
  CHECK(status.st_blocks * 512 < kMiB);

  device->Manage(kReset, 12);
  CHECK(!fs::exists(file));
}

TEST_CASE_FIXTURE(EmulatorFixture, "a torn last block does not count, and is overwritten") {
  REQUIRE(Append(0, 0, 2 * kBlock) == 0);
  REQUIRE(Append(1, 0) == 0);
  fs::resize_file(directory.File("zone-000000"), kBlock + 10);
  fs::resize_file(directory.File("zone-000001"), 10);

  Reopen(kTestGeometry, Access::kReadOnly);
  CHECK(ReportOf(*device, 0).written == kBlock);
  CHECK(ReportOf(*device, 1).state == ZoneState::kEmpty);
  CHECK(fs::file_size(directory.File("zone-000000")) == kBlock + 10);

  Reopen();
  REQUIRE(Append(0, kBlock) == 0);
  CHECK((ReadBack(*device, 0, 0, 2 * kBlock) == data.view().substr(0, 2 * kBlock)));
}

TEST_CASE_FIXTURE(EmulatorFixture, "files that name no zone are ignored") {
  for (const char* name : {"ring", "zone-", "zone-1", "zone-000001.bak", "zone-000099"}) {
    std::ofstream(directory.File(name)) << data.view();
  }
  Reopen();
  CHECK(device->Report().empty());
}

TEST_CASE_FIXTURE(EmulatorFixture, "a pipe in place of a zone's file is damage, not a hang") {
  REQUIRE(::mkfifo(directory.File("zone-000001").c_str(), 0600) == 0);
  CHECK(CodeOf([&] { Reopen(); }) == ErrorCode::kCorruption);
}

TEST_CASE_FIXTURE(EmulatorFixture, "zones found partly written are active, even past the limit") {
  Geometry unlimited = kTestGeometry;
  unlimited.max_active_zones = 0;
  Reopen(unlimited);
  for (ZoneId zone = 0; zone < 7; ++zone) REQUIRE(Append(zone, 0) == 0);

  Reopen();
  CHECK(ReportOf(*device, 6).state == ZoneState::kClosed);
  CHECK(Append(6, kBlock) == 0);
  device->Manage(kFinish, 0);
  CHECK(Append(7, 0) == EOVERFLOW);
  device->Manage(kReset, 1);
  CHECK(Append(7, 0) == 0);
}

TEST_CASE_FIXTURE(EmulatorFixture, "where devices differ, the stricter one is followed") {
  for (ZoneId zone = 0; zone < 5; ++zone) REQUIRE(Append(zone, 0) == 0);
  device->Manage(kOpen, 5);
  device->Manage(kClose, 5);
  CHECK(ReportOf(*device, 5).state == ZoneState::kClosed);
  CHECK(TryManage(*device, kClose, 5) == EIO);
  CHECK(TryManage(*device, kFinish, 6) == EOVERFLOW);
  CHECK(ReadBack(*device, 0, kBlock, 2) == "\xff\xff");
}

TEST_CASE_FIXTURE(EmulatorFixture, "a write that the disk cuts short is taken back") {
  REQUIRE(Append(0, 0) == 0);
  std::array<int, 3> errors{};
  {
    const FileSizeLimit limit(2 * kBlock + 100);
    errors = {Append(0, kBlock, 4 * kBlock), Append(1, 0, 4 * kBlock),
              TryManage(*device, kFinish, 0)};
  }
  for (const int error : errors) CHECK(error == EFBIG);
  CHECK(ReportOf(*device, 0).written == kBlock);
  CHECK(fs::file_size(directory.File("zone-000000")) == kBlock);
  CHECK(ReportOf(*device, 1).state == ZoneState::kEmpty);
  CHECK(Append(0, kBlock, 4 * kBlock) == 0);
  CHECK(Append(1, 0) == 0);
}

TEST_CASE_FIXTURE(EmulatorFixture, "the report and the descriptors follow use, not zone count") {
  Geometry growable = kTestGeometry;
  growable.zone_count = 1 << 20;
  growable.zone_capacity = kBlock;
  Reopen(growable);
  const size_t descriptors = CountEntries("/proc/self/fd");
  for (ZoneId zone = 0; zone < 200; ++zone) REQUIRE(Append(zone, 0) == 0);
  for (ZoneId zone = 0; zone < 200; ++zone) {
    CHECK(ReadBack(*device, zone, 5, 9) == data.view().substr(5, 9));
  }
  CHECK(CountEntries("/proc/self/fd") <= descriptors + 4);
  CHECK(device->Report().size() == 200);

  const ZoneId last = growable.zone_count - 1;
  REQUIRE(Append(last, 0) == 0);
  Reopen(growable);
  CHECK(ReportOf(*device, last).state == ZoneState::kFull);
  device->Manage(kReset, last);
  CHECK(device->Report().size() == 200);
}

TEST_CASE("TryRead serves an open file from memory, and never a part of the range") {
  EmulatorFixture emulator("/dev/shm");
  REQUIRE(emulator.Append(0, 0) == 0);
  emulator.Reopen();
  std::string bytes(100, '?');
  CHECK_FALSE(emulator.device->TryRead(0, 7, bytes, IoClass::kRead));
  ReadBack(*emulator.device, 0, 0, 1);
  REQUIRE(emulator.device->TryRead(0, 7, bytes, IoClass::kRead));
  CHECK(bytes == emulator.data.view().substr(7, 100));
  CHECK_FALSE(emulator.device->TryRead(0, kBlock - 50, bytes, IoClass::kRead));
}

TEST_CASE_FIXTURE(EmulatorFixture, "a reader that races a reset never revives the old file") {
  const std::jthread reader([&](const std::stop_token& stop) {
    for (ZoneId zone = 0; !stop.stop_requested(); zone = (zone + 1) % 6) {
      ReadBack(*device, zone, 0, 1);
    }
  });
  for (ZoneId zone = 1; zone < 6; ++zone) REQUIRE(Append(zone, 0) == 0);
  for (int round = 0; round < 2000; ++round) {
    REQUIRE(Append(0, 0) == 0);
    REQUIRE(Append(0, kBlock) == 0);
    REQUIRE(fs::file_size(directory.File("zone-000000")) == 2 * kBlock);
    device->Manage(kReset, 0);
  }
}

TEST_CASE_FIXTURE(EmulatorFixture, "syncs fail for good once a file has gone") {
  const std::array<ZoneId, 1> synced = {0};
  REQUIRE(Append(0, 0) == 0);
  REQUIRE(Append(1, 0) == 0);
  device->Sync(synced);
  const std::string file = directory.File("zone-000000");
  SUBCASE("the synced one is removed") { fs::remove(file); }
  SUBCASE("it is cut short") { fs::resize_file(file, 10); }
  SUBCASE("it is replaced") {
    fs::copy_file(file, directory.File("copy"));
    fs::rename(directory.File("copy"), file);
  }
  SUBCASE("another is removed") { fs::remove(directory.File("zone-000001")); }
  SUBCASE("the directory is removed") { fs::remove_all(directory.path()); }
  CHECK(CodeOf([&] { device->Sync(synced); }) == ErrorCode::kCorruption);
  CHECK(CodeOf([&] { device->Sync({}); }) == ErrorCode::kCorruption);
}

TEST_CASE_FIXTURE(EmulatorFixture, "a sync that races a reset misses no file") {
  std::atomic<int> failures = 0;
  {
    const std::jthread syncer([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) failures += ErrnoOf([&] { device->Sync({}); }) != 0 ? 1 : 0;
    });
    for (int round = 0; round < 1000; ++round) {
      REQUIRE(Append(0, 0, (1 + round % 3) * kBlock) == 0);
      device->Manage(kReset, 0);
    }
  }
  CHECK(failures == 0);
}

TEST_SUITE_END();

}  // namespace
}  // namespace zone_level
