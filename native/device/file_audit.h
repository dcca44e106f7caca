#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <mutex>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "device/zone_files.h"

namespace zone_level {

// Notices when an emulator's files are deleted, replaced or cut short from outside. Syncing such a
// file succeeds, and keeps nothing. Thread-safe.
class FileAudit {
 public:
  FileAudit(const Directory& directory, ZoneFiles& files);

  // The zone's file has at least this length from now on.
  void Expect(ZoneId zone, uint64_t length);
  // Call this before removing the zone's file.
  void Forget(ZoneId zone);

  // Looks at the geometry file, the files of `zones`, and a bounded number of the others in turn.
  // Throws a corruption error if one has gone, and from then on always.
  void Check(std::span<const ZoneId> zones);

 private:
  using Clock = std::chrono::steady_clock;

  struct Expected {
    uint64_t length = 0;
    uint64_t serial = 0;  // Tells a zone's file from the one that it had before a reset.
  };

  std::vector<std::pair<ZoneId, Expected>> Choose(std::span<const ZoneId> zones);
  bool IsIntact(ZoneId zone, uint64_t length);

  const Directory& directory_;
  ZoneFiles& files_;
  std::mutex mutex_;  // Guards the rest. No system call is made under it.
  std::map<ZoneId, Expected> expected_;
  uint64_t serial_ = 0;
  bool had_geometry_;
  std::string gone_;  // The name of a file that has.

  // A change to the directory starts a pass over all files.
  uint64_t modified_ = 0;
  Clock::time_point noticed_at_;
  bool settled_ = false;  // A pass has started since the last change that `modified_` can hide.
  size_t unchecked_ = 0;
  ZoneId next_ = 0;
};

}  // namespace zone_level
