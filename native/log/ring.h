#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "base/bytes.h"
#include "log/ring_file.h"

namespace zone_level {

// What a log's writer tells the processes that follow it. Of recovery, only a salvage looks at it.
struct LogProgress {
  uint64_t end = 0;             // Of the last record that has all reached the ring.
  uint64_t manifest_edits = 0;  // Changes with each change to the tree that is durable.
  uint64_t has_stopped = 0;     // If not 0, the store may change without a word here.
};

// The newest bytes of the log, in a shared file mapping: the kernel keeps them if the process dies.
// The byte at log position p lies at p % kSize. Each record's checksum ties it to its log and
// position. After the ring come the log's id, and its progress.
class Ring {
 public:
  static constexpr size_t kSize = size_t{512} << 10;
  static constexpr size_t kProgressOffset = kSize + sizeof(uint64_t);
  static constexpr size_t kFileSize = kProgressOffset + sizeof(LogProgress);

  // Creates the file, which must not exist.
  explicit Ring(const RingFile& file, uint64_t log_id = 0);

  // Where a ring that another opening made may lie.
  static std::vector<std::string> PathsToSearch(const RingFile& file);
  // Adds to `out` the kSize bytes from `position` of a ring left behind, if there is one.
  static void Recover(const RingFile& file, uint64_t position, Buffer& out);
  // LogProgress::end of a ring left behind, or 0. It is under no checksum, so it is only a hint.
  static uint64_t AnnouncedEnd(const RingFile& file);

  // Throws if the file cannot take the bytes, and may have written some by then. Makes no system
  // call unless the mapping fails.
  void Write(uint64_t position, Bytes bytes);

  // Also throws if the file was removed or cut short, since it would then not outlive the process.
  void Read(uint64_t position, std::span<char> out) const;

  // Sets the field of LogProgress at this offset. Whoever sees that also sees all earlier writes.
  void Announce(size_t field, uint64_t value);

  struct Unmap {
    void operator()(char* memory) const;
  };

 private:
  void Create(const RingFile& file, const std::string& path, uint64_t log_id);
  void WritePiece(size_t at, Bytes bytes);
  void ReadPiece(size_t at, std::span<char> out) const;
  void CheckIntact() const;
  FileDescriptor Reopen() const;

  RingPlace place_;
  os::FileStatus identity_;
  std::unique_ptr<char, Unmap> memory_;
};

}  // namespace zone_level
