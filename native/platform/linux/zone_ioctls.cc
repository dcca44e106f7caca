#include "platform/linux/zone_ioctls.h"

#include <linux/blkzoned.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "base/buffer.h"
#include "base/error.h"
#include "device/request_checks.h"
#include "platform/posix/retry.h"

namespace zone_level {
namespace {

constexpr uint64_t kSectorSize = 512;
constexpr uint32_t kZonesPerReport = 4096;

constexpr size_t ReportSize(uint32_t zones) {
  return sizeof(blk_zone_report) + zones * sizeof(blk_zone);
}

// `buffer` has ReportSize(count) bytes. Returns false with errno set.
bool RequestReport(int descriptor, uint64_t position, uint32_t count, char* buffer) {
  blk_zone_report header{};
  header.sector = position / kSectorSize;
  header.nr_zones = count;
  std::memcpy(buffer, &header, sizeof header);
  return os::Retry([&] { return ::ioctl(descriptor, BLKREPORTZONE, buffer); }) == 0;
}

ZoneReport Translate(const blk_zone& zone, bool has_capacity) {
  const uint64_t capacity = (has_capacity ? zone.capacity : zone.len) * kSectorSize;
  const uint64_t written = std::min<uint64_t>((zone.wp - zone.start) * kSectorSize, capacity);
  switch (zone.cond) {
    case BLK_ZONE_COND_NOT_WP:
      return {ZoneState::kConventional, capacity, capacity};
    case BLK_ZONE_COND_EMPTY:
      return {ZoneState::kEmpty, capacity, 0};
    case BLK_ZONE_COND_IMP_OPEN:
    case BLK_ZONE_COND_EXP_OPEN:
      return {ZoneState::kOpen, capacity, written};
    case BLK_ZONE_COND_CLOSED:
      return {ZoneState::kClosed, capacity, written};
    case BLK_ZONE_COND_FULL:
      return {ZoneState::kFull, capacity, capacity};
    case BLK_ZONE_COND_READONLY:
      return {ZoneState::kReadOnly, capacity, capacity};
    default:
      return {ZoneState::kOffline, capacity, 0};
  }
}

}  // namespace

ZoneIoctls::ZoneIoctls(int descriptor, const std::string& path) : descriptor_(descriptor) {
  uint32_t zone_sectors = 0;
  if (::ioctl(descriptor, BLKGETZONESZ, &zone_sectors) != 0 || zone_sectors == 0) {
    throw Error(ErrorCode::kNotZoned,
                path + " is not a zoned device. Use a ZNS SSD or a host-managed disk, or give a " +
                    "directory to emulate zones in.");
  }
  zone_size_ = zone_sectors * kSectorSize;
  if (::ioctl(descriptor, BLKGETSIZE64, &device_size_) != 0 ||
      ::ioctl(descriptor, BLKSSZGET, &logical_block_size_) != 0) {
    const int error = errno;
    ThrowSystemError("measure " + path, error);
  }
}

std::vector<ZoneReport> ZoneIoctls::Report(ZoneId first, uint32_t count) const {
  std::vector<ZoneReport> reports;
  reports.reserve(count);
  Buffer buffer(ReportSize(std::min(count, kZonesPerReport)));
  while (reports.size() < count) {
    const ZoneId next = first + reports.size();
    const uint32_t wanted = std::min<uint32_t>(count - reports.size(), kZonesPerReport);
    if (!RequestReport(descriptor_, next * zone_size_, wanted, buffer.data())) {
      ThrowZoneError("report", next, errno);
    }
    const auto* reply = reinterpret_cast<const blk_zone_report*>(buffer.data());
    if (reply->nr_zones == 0) ThrowZoneError("report", next, EIO, "the device left it out");
    for (uint32_t i = 0; i < reply->nr_zones; ++i) {
      reports.push_back(Translate(reply->zones[i], (reply->flags & BLK_ZONE_REP_CAPACITY) != 0));
    }
  }
  return reports;
}

void ZoneIoctls::Manage(ZoneCommand command, ZoneId zone) const {
  constexpr std::array kRequests = {BLKOPENZONE, BLKCLOSEZONE, BLKFINISHZONE, BLKRESETZONE};
  const auto request = kRequests.at(static_cast<size_t>(command));
  // The range is the zone's size, not its capacity, and the last zone may be short.
  const uint64_t start = zone * zone_size_;
  blk_zone_range range{start / kSectorSize,
                       std::min(zone_size_, device_size_ - start) / kSectorSize};
  if (os::Retry([&] { return ::ioctl(descriptor_, request, &range); }) == 0) return;
  const int error = errno;
  // The kernel moves its own copy of the write pointer before the device has agreed.
  Resynchronize(zone);
  ThrowZoneError(VerbOf(command), zone, error);
}

void ZoneIoctls::Resynchronize(ZoneId zone) const noexcept {
  alignas(blk_zone) std::array<char, ReportSize(1)> buffer{};
  RequestReport(descriptor_, zone * zone_size_, 1, buffer.data());
}

}  // namespace zone_level
