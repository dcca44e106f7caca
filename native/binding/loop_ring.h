#pragma once

#include <napi.h>

#include <memory>

#include "platform/io_ring.h"

namespace zone_level {

// An IoRing that the event loop reaps, so that a completion wakes no other thread on its way. It
// does not keep the process alive. For the JavaScript thread.
class LoopRing {
 public:
  // Null if there is no io_uring. The runtime must have libuv's event loop.
  static std::unique_ptr<LoopRing> Create(Napi::Env env);

  LoopRing(std::unique_ptr<IoRing> ring, void* poll) : ring_(std::move(ring)), poll_(poll) {}
  LoopRing(const LoopRing&) = delete;
  LoopRing& operator=(const LoopRing&) = delete;
  ~LoopRing();

  IoRing& ring() const { return *ring_; }

 private:
  const std::unique_ptr<IoRing> ring_;
  [[maybe_unused]] void* const poll_;  // A uv_poll_t, which the loop frees.
};

}  // namespace zone_level
