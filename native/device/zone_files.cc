#include "device/zone_files.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <memory>
#include <optional>
#include <utility>

#include "base/error.h"

namespace zone_level {
namespace {

constexpr Bytes kPrefix = "zone-";

class FileName {
 public:
  explicit FileName(ZoneId zone) { std::snprintf(text_.data(), text_.size(), "zone-%06u", zone); }
  const char* c_str() const { return text_.data(); }

 private:
  std::array<char, 16> text_{};
};

std::optional<ZoneId> ParseFileName(Bytes name) {
  if (!name.starts_with(kPrefix)) return std::nullopt;
  ZoneId zone = 0;
  std::from_chars(name.data() + kPrefix.size(), name.data() + name.size(), zone);
  if (name != FileName(zone).c_str()) return std::nullopt;
  return zone;
}

FileDescriptor OpenDirectory(const std::string& path) {
  FileDescriptor directory(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  const int error = errno;
  if (!directory.valid()) ThrowSystemError("open " + path, error);
  return directory;
}

struct CloseListing {
  void operator()(DIR* listing) const { ::closedir(listing); }
};

// Reads errno first, since building the message may change it.
[[noreturn]] void ThrowFileError(const char* verb, const std::string& directory,
                                 const char* name = "") {
  const int error = errno;
  ThrowSystemError(std::string(verb) + " " + directory + "/" + name, error);
}

}  // namespace

ZoneFiles::ZoneFiles(const std::string& directory, Access access, uint32_t max_open_files)
    : path_(directory),
      directory_(OpenDirectory(directory), directory, access),
      open_flags_((access == Access::kReadWrite ? O_RDWR : O_RDONLY) | O_CLOEXEC),
      cache_(max_open_files) {}

void ZoneFiles::List(uint32_t zone_count,
                     const std::function<void(ZoneId, uint64_t length)>& visit) const {
  const std::unique_ptr<DIR, CloseListing> listing(::opendir(path_.c_str()));
  if (!listing) ThrowFileError("list", path_);
  while (true) {
    errno = 0;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this listing.
    const dirent* entry = ::readdir(listing.get());
    if (entry == nullptr && errno != 0) ThrowFileError("list", path_);
    if (entry == nullptr) return;
    const std::optional<ZoneId> zone = ParseFileName(entry->d_name);
    if (!zone || *zone >= zone_count) continue;

    struct stat status {};
    if (::fstatat(directory_.descriptor(), entry->d_name, &status, 0) != 0) {
      if (errno == ENOENT) continue;  // Reset by the writer, while we inspect.
      ThrowFileError("examine", path_, entry->d_name);
    }
    if (!S_ISREG(status.st_mode)) ThrowCorruption(path_ + "/" + entry->d_name + " is not a file");
    visit(*zone, status.st_size);
  }
}

bool ZoneFiles::InMemory() const {
  struct statfs status {};
  return ::fstatfs(directory_.descriptor(), &status) == 0 && status.f_type == TMPFS_MAGIC;
}

SharedFile ZoneFiles::Open(ZoneId zone) {
  if (SharedFile file = cache_.Find(zone)) return file;
  return OpenAndCache(zone, 0);
}

SharedFile ZoneFiles::Create(ZoneId zone) {
  SharedFile file = OpenAndCache(zone, O_CREAT);
  ++changes_;
  return file;
}

void ZoneFiles::Remove(ZoneId zone) {
  const FileName name(zone);
  if (::unlinkat(directory_.descriptor(), name.c_str(), 0) == 0) {
    ++changes_;
  } else if (errno != ENOENT) {
    ThrowFileError("remove", path_, name.c_str());
  }
  cache_.Forget(zone);
}

// Changes count as synced only after the fsync, so no caller returns on the strength of another's
// that is still running.
void ZoneFiles::SyncDirectory() {
  const uint64_t wanted = changes_;
  uint64_t synced = synced_changes_;
  if (synced >= wanted) return;
  // EINVAL: this file system has no way to sync a directory.
  if (::fsync(directory_.descriptor()) != 0 && errno != EINVAL) ThrowFileError("sync", path_);
  while (synced < wanted && !synced_changes_.compare_exchange_weak(synced, wanted)) {
  }
}

SharedFile ZoneFiles::OpenAndCache(ZoneId zone, int extra_flags) {
  const FileName name(zone);
  const uint64_t epoch = cache_.epoch();
  FileDescriptor opened(TEMP_FAILURE_RETRY(
      ::openat(directory_.descriptor(), name.c_str(), open_flags_ | extra_flags, 0666)));
  if (!opened.valid()) {
    if (errno == ENOENT && (extra_flags & O_CREAT) == 0) return nullptr;
    ThrowFileError("open", path_, name.c_str());
  }
  SharedFile file = std::make_shared<const FileDescriptor>(std::move(opened));
  cache_.Insert(zone, file, epoch);
  return file;
}

}  // namespace zone_level
