#pragma once

#include <cstddef>
#include <cstdint>

#include "base/buffer.h"
#include "base/entry.h"

namespace zone_level {

// Builds a data block. Keys stand apart from values, so a search reads few cache lines:
//
//   u32 restart count,  u32 size of keys,  restarts,  keys,  values
//   restart:  u32 offset in keys,  u32 offset in values
//   key:      varints shared, unshared, value size, (sequence - base) << 2 | kind;  unshared bytes
//
// A key shares a prefix with the one before it, except at a restart.
class BlockBuilder {
 public:
  BlockBuilder(size_t restart_interval, Sequence base_sequence)
      : restart_interval_(restart_interval), base_sequence_(base_sequence) {}

  // Entries come in forward order, and none is older than the base.
  void Add(const Entry& entry);
  // Returns the block, which lasts until the next Finish, and starts a new one.
  Bytes Finish();

  bool empty() const { return count_ == 0; }
  size_t size() const { return restarts_.size() + keys_.size() + values_.size(); }
  // Outlasts Finish.
  Bytes last_key() const { return last_key_.view(); }

 private:
  const size_t restart_interval_;
  const Sequence base_sequence_;
  Buffer restarts_;
  Buffer keys_;
  Buffer values_;
  Buffer last_key_;
  Buffer block_;
  size_t count_ = 0;
  size_t until_restart_ = 0;
};

}  // namespace zone_level
