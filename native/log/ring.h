#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "base/buffer.h"
#include "base/bytes.h"
#include "log/ring_file.h"

namespace zone_level {

// The newest bytes of the log, in a shared file mapping: the kernel keeps them if the process dies.
// The byte at log position p lies at p % kSize. Each record's checksum ties it to its log and
// position. After the ring comes the log's id, which only repair reads.
class Ring {
 public:
  static constexpr size_t kSize = size_t{512} << 10;

  // Creates the file, which must not exist.
  explicit Ring(const RingFile& file, uint64_t log_id = 0);

  // Adds to `out` the kSize bytes from `position` of a ring left behind, if there is one.
  static void Recover(const RingFile& file, uint64_t position, Buffer& out);

  // Throws if the file cannot take the bytes, and may have written some by then. Makes no system
  // call unless the mapping fails.
  void Write(uint64_t position, Bytes bytes);

  // Also throws if the file was removed or cut short, since it would then not outlive the process.
  void Read(uint64_t position, std::span<char> out) const;

 private:
  struct Unmap {
    void operator()(char* memory) const;
  };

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
