#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "platform/file.h"

namespace zone_level {

// An open directory. Files are reached through its descriptor, so it stays the same directory when
// it is renamed, or when another takes its path. Thread-safe.
class Directory {
 public:
  explicit Directory(std::string path);

  int descriptor() const { return file_.get(); }
  // As it was at opening. For messages only.
  const std::string& path() const { return path_; }
  std::string PathOf(const std::string& name) const { return path_ + "/" + name; }
  os::FileName At(const std::string& name) const { return {PathOf(name), descriptor(), name}; }

  // On failure the result is not valid, and errno says why.
  FileDescriptor Open(const std::string& name, unsigned flags) const;
  // Nothing if there is no such file.
  std::optional<os::FileStatus> Stat(const std::string& name) const;
  // Returns false if there was no such file.
  bool Remove(const std::string& name) const;
  // In no order, and without `.` and `..`.
  std::vector<std::string> List() const;

  // Up to `length` bytes. Nothing if there is no such file, and no bytes if it is not a regular
  // one.
  std::optional<std::string> ReadFile(const std::string& name, uint64_t offset,
                                      size_t length) const;
  // Durably, and whole or not at all. A crash can leave `name`.tmp behind.
  void WriteFile(const std::string& name, Bytes contents) const;

  // Makes the creation and removal of files durable.
  void Sync() const;

  // When a file was last created, removed or renamed here.
  uint64_t LastModified() const;

  // What the file system has left for this user. Nothing if it states no size.
  std::optional<uint64_t> FreeBytes() const;
  // Whether the files live in memory, where no read waits for a disk.
  bool InMemory() const;

  // Throws errno as "Could not `verb` `name`".
  [[noreturn]] void ThrowErrno(const char* verb, const std::string& name) const;

 private:
  const std::string path_;
  const FileDescriptor file_;
};

// As Directory::FreeBytes, of a directory that need not be readable.
std::optional<uint64_t> FreeBytesAt(const std::string& path);

}  // namespace zone_level
