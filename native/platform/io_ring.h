#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "base/bytes.h"

namespace zone_level {

// Keeps many reads and writes in flight from one thread, through io_uring. For that thread alone.
class IoRing {
 public:
  // Gets the bytes transferred, or a negated errno. It may start more. Must not throw.
  using Done = std::function<void(int result)>;

  // Null if the build or the kernel has no io_uring, or it is forbidden.
  static std::unique_ptr<IoRing> Create();

  IoRing() = default;
  IoRing(const IoRing&) = delete;
  IoRing& operator=(const IoRing&) = delete;
  // Drains.
  virtual ~IoRing() = default;

  // These two only queue. The memory and the descriptor must last until `done` is called.
  virtual void Read(int descriptor, uint64_t position, std::span<char> out, Done done) = 0;
  virtual void Write(int descriptor, uint64_t position, Bytes data, Done done) = 0;

  // Hands the kernel what is queued. While many are in flight, it may leave a few for the next
  // Reap, so that one system call takes several.
  virtual void Submit() = 0;
  // Calls `done` for what has ended, without waiting, and submits.
  virtual void Reap() = 0;
  // Reaps until nothing is left.
  virtual void Drain() = 0;
  // Is readable when there is something to reap.
  virtual int descriptor() const = 0;
};

}  // namespace zone_level
