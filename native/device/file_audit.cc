#include "device/file_audit.h"

#include <algorithm>

#include "base/error.h"
#include "device/locked_directory.h"

namespace zone_level {
namespace {

// So that a sync of a large store costs no more than one of a small store.
constexpr size_t kMaxFilesPerCheck = 32;
// Timestamps move in ticks of the kernel's clock, and so hide a second change within one.
constexpr std::chrono::milliseconds kTimestampTick{20};

}  // namespace

FileAudit::FileAudit(const Directory& directory, ZoneFiles& files)
    : directory_(directory),
      files_(files),
      had_geometry_(directory.Stat(kGeometryFile).has_value()) {}

void FileAudit::Expect(ZoneId zone, uint64_t length) {
  const std::lock_guard lock(mutex_);
  expected_.try_emplace(zone, Expected{0, ++serial_}).first->second.length = length;
}

void FileAudit::Forget(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  expected_.erase(zone);
}

void FileAudit::Check(std::span<const ZoneId> zones) {
  for (const auto& [zone, expected] : Choose(zones)) {
    if (IsIntact(zone, expected.length)) continue;
    const std::lock_guard lock(mutex_);
    const auto now = expected_.find(zone);
    const bool was_reset = now == expected_.end() || now->second.serial != expected.serial;
    if (!was_reset && gone_.empty()) gone_ = ZoneFiles::NameOf(zone);
  }
  const bool has_geometry = directory_.Stat(kGeometryFile).has_value();
  const std::lock_guard lock(mutex_);
  if (had_geometry_ && !has_geometry) gone_ = kGeometryFile;
  had_geometry_ = has_geometry;
  if (!gone_.empty()) ThrowGone(directory_.PathOf(gone_));
}

std::vector<std::pair<ZoneId, FileAudit::Expected>> FileAudit::Choose(
    std::span<const ZoneId> zones) {
  const uint64_t modified = directory_.LastModified();
  const Clock::time_point now = Clock::now();
  const std::lock_guard lock(mutex_);
  if (modified != modified_) {
    modified_ = modified;
    noticed_at_ = now;
    settled_ = false;
  }
  if (!settled_) unchecked_ = expected_.size();
  settled_ = now - noticed_at_ > kTimestampTick;

  std::vector<std::pair<ZoneId, Expected>> chosen;
  for (const ZoneId zone : zones) {
    if (const auto file = expected_.find(zone); file != expected_.end()) chosen.emplace_back(*file);
  }
  // At least one, since cutting a file short does not change the directory.
  const size_t count = std::clamp<size_t>(unchecked_, 1, kMaxFilesPerCheck);
  unchecked_ -= std::min(unchecked_, count);
  for (size_t i = 0; i < std::min(count, expected_.size()); ++i) {
    auto file = expected_.lower_bound(next_);
    if (file == expected_.end()) file = expected_.begin();
    chosen.emplace_back(*file);
    next_ = file->first + 1;
  }
  return chosen;
}

// Only an open file is sure to keep its inode number: FAT and FUSE make theirs up.
bool FileAudit::IsIntact(ZoneId zone, uint64_t length) {
  const SharedFile file = files_.Cached(zone);
  const std::optional<os::FileStatus> named = directory_.Stat(ZoneFiles::NameOf(zone));
  if (!named || named->size < length) return false;
  const std::optional<os::FileStatus> open = file ? os::Stat(file->get()) : std::nullopt;
  return !open || open->IsSameFile(*named);
}

}  // namespace zone_level
