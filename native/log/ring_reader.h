#pragma once

#include <memory>
#include <optional>

#include "log/log_format.h"
#include "log/ring.h"

namespace zone_level {

// The ring of a log that another thread or process writes. It stays readable once it is removed.
class RingReader {
 public:
  // Null unless that log's ring is there, with its progress.
  static std::unique_ptr<RingReader> Open(const RingFile& file, LogId log);

  // Makes no system call, where the ring is mapped. What cannot be read counts as stopped.
  LogProgress Progress() const;
  // Whatever lies there: the writer may have gone round, or may do so meanwhile.
  void Read(uint64_t position, std::span<char> out) const;
  // Whether the file is still where it was found. A new log removes the ring of the last.
  bool IsInPlace() const;

 private:
  bool ReadPiece(size_t at, std::span<char> out) const;

  RingPlace place_;
  FileDescriptor file_;
  os::FileStatus identity_;
  std::unique_ptr<char, Ring::Unmap> memory_;
};

}  // namespace zone_level
