#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "base/buffer.h"
#include "base/bytes.h"

namespace zone_level {

struct RingFile {
  std::string path;
  // Others can create files there, so only a private file of ours is believed.
  bool in_shared_directory = false;
};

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

  void Write(uint64_t position, Bytes bytes) {
    const size_t at = position % kSize;
    const size_t before_end = std::min(bytes.size(), kSize - at);
    PutBytes(memory_.get() + at, bytes.substr(0, before_end));
    PutBytes(memory_.get(), bytes.substr(before_end));
  }

  void Read(uint64_t position, std::span<char> out) const;

 private:
  struct Unmap {
    void operator()(char* memory) const;
  };

  std::unique_ptr<char, Unmap> memory_;
};

}  // namespace zone_level
