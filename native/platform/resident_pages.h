#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

namespace zone_level {

// Reads a file through a mapping, which saves a system call, but only where the page cache has it.
// Touching any other page would block.
//
// It asks the kernel about a stretch of the file at a time, and trusts that a page stays for a few
// seconds. Thread-safe.
class ResidentPages {
 public:
  enum class Effort : uint8_t {
    // Only asks about a stretch that was read a moment ago, and never maps a file that is read
    // seldom. For a caller that has another way to read without waiting.
    kIfCheap,
    // Asks whenever it does not know a page to be there.
    kAlways,
  };

  // `descriptor` must outlive this. The file never grows beyond `max_size`.
  ResidentPages(int descriptor, uint64_t max_size);
  ResidentPages(const ResidentPages&) = delete;
  ResidentPages& operator=(const ResidentPages&) = delete;
  ~ResidentPages();

  // Returns false unless it has filled `out`, also if the mapping fails.
  bool Read(uint64_t offset, std::span<char> out, Effort effort);
  // Starts to bring these bytes into the processor's cache.
  void Expect(uint64_t offset, size_t size) const;

 private:
  class Mapping;

  // Null if the file cannot be mapped.
  Mapping* Map();

  const int descriptor_;
  const uint64_t max_size_;
  std::atomic<uint32_t> reads_{0};
  std::atomic<bool> has_tried_mapping_{false};
  std::unique_ptr<Mapping> owned_;
  std::atomic<Mapping*> mapping_{nullptr};
};

}  // namespace zone_level
