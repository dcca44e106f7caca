#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

namespace zone_level {

// The memory of a store, or of those that share a cache. Memtables, job buffers, filters and
// indexes take what they need, and the block cache lives on the rest. Thread-safe.
class MemoryBudget {
 public:
  // Negative if it is overdrawn.
  int64_t spare() const { return spare_.load(std::memory_order_relaxed); }
  void Add(int64_t bytes) { spare_.fetch_add(bytes, std::memory_order_relaxed); }

 private:
  std::atomic<int64_t> spare_{0};
};

// Bytes that are taken from a budget until this is destroyed. For one thread at a time.
class MemoryCharge {
 public:
  // With no budget, it does nothing. Negative bytes add to the budget.
  explicit MemoryCharge(std::shared_ptr<MemoryBudget> budget = nullptr, int64_t bytes = 0)
      : budget_(std::move(budget)) {
    Add(bytes);
  }
  MemoryCharge(const MemoryCharge&) = delete;
  MemoryCharge& operator=(const MemoryCharge&) = delete;
  ~MemoryCharge() { Add(-bytes_); }

  void Add(int64_t bytes) {
    bytes_ += bytes;
    if (budget_) budget_->Add(-bytes);
  }

 private:
  const std::shared_ptr<MemoryBudget> budget_;
  int64_t bytes_ = 0;
};

}  // namespace zone_level
