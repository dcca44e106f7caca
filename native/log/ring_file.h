#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "device/directory.h"
#include "platform/device_permissions.h"

namespace zone_level {

// Where a log's ring lives, and who may use it.
struct RingFile {
  std::string path;
  // An emulator's. If given, `path` is a name in it.
  std::shared_ptr<const Directory> directory{};
  // Given for a block device, whose ring lies where others may be able to create files. The ring
  // gets these permissions, and is believed only if it comes from someone who can write the device.
  std::optional<Permissions> device{};
  // Tried in order if the ring cannot be created at `path`.
  std::vector<std::string> fallback_paths{};
  // Only searched, for a ring that another opening left.
  std::vector<std::string> former_paths{};
};

// The place of a ring that was created or found.
class RingPlace {
 public:
  RingPlace() = default;
  RingPlace(std::shared_ptr<const Directory> directory, std::string path)
      : directory_(std::move(directory)), path_(std::move(path)) {}

  // For messages.
  std::string path() const { return directory_ ? directory_->PathOf(path_) : path_; }

  // Neither follows a link. On failure, errno says why.
  FileDescriptor Open(unsigned flags) const;
  std::optional<os::FileStatus> Stat() const;
  void Remove() const;

  // Whether the ring lay in an emulator's directory, which no longer holds a store.
  bool IsStoreGone() const;

  // Makes the file, which must not exist, with the permissions of the store.
  FileDescriptor Create(const std::optional<Permissions>& device) const;
  // Opens the file for reading. Not valid unless it exists and is to be believed.
  FileDescriptor OpenIfTrusted(const std::optional<Permissions>& device) const;

 private:
  os::FileName At(const std::string& path) const;
  bool IsTrusted(const os::FileStatus& ring, const std::optional<Permissions>& device) const;

  std::shared_ptr<const Directory> directory_;
  std::string path_;
};

}  // namespace zone_level
