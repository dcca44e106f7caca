#include "device/zone_files.h"

#include <array>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <optional>
#include <string>
#include <utility>

#include "base/error.h"

namespace zone_level {
namespace {

constexpr Bytes kPrefix = "zone-";

std::optional<ZoneId> ParseFileName(Bytes name) {
  if (!name.starts_with(kPrefix)) return std::nullopt;
  ZoneId zone = 0;
  std::from_chars(name.data() + kPrefix.size(), name.data() + name.size(), zone);
  if (name != ZoneFiles::NameOf(zone)) return std::nullopt;
  return zone;
}

}  // namespace

ZoneFiles::ZoneFiles(std::shared_ptr<const Directory> directory, Access access,
                     uint64_t zone_capacity, EmulatorOptions options)
    : directory_(std::move(directory)),
      open_flags_((access == Access::kReadWrite ? os::kWrite : os::kRead) |
                  (options.direct ? os::kDirect : 0)),
      zone_capacity_(zone_capacity),
      cache_(options.max_open_files) {}

std::string ZoneFiles::NameOf(ZoneId zone) {
  std::array<char, 16> text{};
  std::snprintf(text.data(), text.size(), "zone-%06u", zone);
  return text.data();
}

void ZoneFiles::List(uint32_t zone_count,
                     const std::function<void(ZoneId, uint64_t length)>& visit) const {
  for (const std::string& name : directory_->List()) {
    const std::optional<ZoneId> zone = ParseFileName(name);
    if (!zone || *zone >= zone_count) continue;
    const std::optional<os::FileStatus> status = directory_->Stat(name);
    if (!status) continue;  // Reset by the writer, while we inspect.
    if (!status->is_regular) ThrowCorruption(directory_->PathOf(name) + " is not a file");
    visit(*zone, status->size);
  }
}

SharedFile ZoneFiles::Open(ZoneId zone) {
  if (SharedFile file = cache_.Find(zone)) return file;
  return OpenAndCache(zone, os::kRead);
}

SharedFile ZoneFiles::Create(ZoneId zone) {
  SharedFile file = OpenAndCache(zone, os::kCreate);
  ++changes_;
  return file;
}

void ZoneFiles::Remove(ZoneId zone) {
  if (directory_->Remove(NameOf(zone))) ++changes_;
  cache_.Forget(zone);
}

// Changes count as synced only after the fsync, so no caller returns on the strength of another's
// that is still running.
void ZoneFiles::SyncDirectory() {
  const uint64_t wanted = changes_;
  uint64_t synced = synced_changes_;
  if (synced >= wanted) return;
  directory_->Sync();
  while (synced < wanted && !synced_changes_.compare_exchange_weak(synced, wanted)) {
  }
}

SharedFile ZoneFiles::OpenAndCache(ZoneId zone, unsigned extra_flags) {
  const std::string name = NameOf(zone);
  const uint64_t epoch = cache_.epoch();
  FileDescriptor opened = directory_->Open(name, open_flags_ | extra_flags);
  if (!opened.valid()) {
    if (errno != ENOENT) directory_->ThrowErrno("open", name);
    if ((extra_flags & os::kCreate) == 0) return nullptr;
    ThrowGone(directory_->path());
  }
  SharedFile file = std::make_shared<const ZoneFile>(std::move(opened), zone_capacity_);
  cache_.Insert(zone, file, epoch);
  return file;
}

}  // namespace zone_level
