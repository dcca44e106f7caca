#include "platform/io_ring.h"

#ifdef ZONE_LEVEL_IO_URING

#include <liburing.h>

#include <algorithm>
#include <cerrno>
#include <deque>
#include <thread>
#include <utility>
#include <vector>

namespace zone_level {
namespace {

constexpr unsigned kDepth = 256;
constexpr unsigned kBatchSize = 8;

class Uring final : public IoRing {
 public:
  Uring() {
    io_uring_params parameters{};
    is_open_ = ::io_uring_queue_init_params(kDepth, &ring_, &parameters) == 0;
    // It came with Linux 5.12. Before that, a ring counted against the limit on locked memory.
    is_usable_ = is_open_ && (parameters.features & IORING_FEAT_NATIVE_WORKERS) != 0;
    for (unsigned slot = 0; slot < kDepth; ++slot) free_slots_.push_back(slot);
  }
  ~Uring() override {
    Drain();
    if (is_open_) ::io_uring_queue_exit(&ring_);
  }

  bool is_usable() const { return is_usable_; }
  int descriptor() const override { return ring_.ring_fd; }

  void Read(int descriptor, uint64_t position, std::span<char> out, Done done) override {
    queued_.push_back(
        {IORING_OP_READ, descriptor, position, {out.data(), out.size()}, std::move(done)});
  }
  void Write(int descriptor, uint64_t position, Bytes data, Done done) override {
    queued_.push_back({IORING_OP_WRITE, descriptor, position, data, std::move(done)});
  }

  void Submit() override {
    if (queued_.size() >= kBatchSize || in_flight() < 2 * kBatchSize) SubmitAll();
  }

  void Reap() override {
    for (io_uring_cqe* ended = nullptr; ::io_uring_peek_cqe(&ring_, &ended) == 0;) {
      const auto slot = static_cast<unsigned>(ended->user_data);
      const int result = ended->res;
      ::io_uring_cqe_seen(&ring_, ended);
      free_slots_.push_back(slot);
      std::exchange(slots_[slot], nullptr)(result);
    }
    SubmitAll();
  }

  void Drain() override {
    for (SubmitAll(); in_flight() > 0; Reap()) {
      io_uring_cqe* ended = nullptr;
      ::io_uring_wait_cqe(&ring_, &ended);
    }
  }

 private:
  struct Request {
    int operation;
    int descriptor;
    uint64_t position;
    Bytes memory;
    Done done;
  };

  size_t in_flight() const { return kDepth - free_slots_.size(); }

  void SubmitAll() {
    if (queued_.empty()) return;
    for (; !queued_.empty() && !free_slots_.empty(); queued_.pop_front(), free_slots_.pop_back()) {
      Request& request = queued_.front();
      io_uring_sqe* const entry = ::io_uring_get_sqe(&ring_);
      ::io_uring_prep_rw(request.operation, entry, request.descriptor, request.memory.data(),
                         request.memory.size(), request.position);
      // Else the kernel first tries it without waiting, and may issue part of it twice, which a
      // zone's write pointer does not allow.
      if (request.operation == IORING_OP_WRITE) entry->flags |= IOSQE_ASYNC;
      entry->user_data = free_slots_.back();
      slots_[free_slots_.back()] = std::move(request.done);
    }
    // Entries cannot be taken back. It fails only while the kernel is short of memory.
    while (::io_uring_submit(&ring_) < 0 || ::io_uring_sq_ready(&ring_) > 0) {
      std::this_thread::yield();
    }
  }

  io_uring ring_{};
  bool is_open_ = false;
  bool is_usable_ = false;
  std::deque<Request> queued_;
  std::vector<Done> slots_{kDepth};
  std::vector<unsigned> free_slots_;
};

}  // namespace

std::unique_ptr<IoRing> IoRing::Create() {
  auto ring = std::make_unique<Uring>();
  // A sandbox may allow making a ring, and forbid using it.
  if (!ring->is_usable() || ::io_uring_enter(ring->descriptor(), 0, 0, 0, nullptr) < 0)
    return nullptr;
  return ring;
}

}  // namespace zone_level

#else

std::unique_ptr<zone_level::IoRing> zone_level::IoRing::Create() { return nullptr; }

#endif
