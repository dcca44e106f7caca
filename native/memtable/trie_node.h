#pragma once

#include <atomic>
#include <bit>
#include <cstdint>
#include <new>

#include "base/packed_batch.h"
#include "memtable/arena.h"

namespace zone_level {

// A leaf of the trie: a key's newest version, from which the older ones hang. Immutable.
struct Version {
  const Version* older;
  Sequence sequence;
  const char* operation;  // In a packed batch in the same arena.

  Entry entry() const {
    Entry entry = ReadOperation(operation);
    entry.sequence = sequence;
    return entry;
  }

  // The newest version that `snapshot` sees, or null.
  const Version* VisibleAt(Sequence snapshot) const {
    const Version* version = this;
    while (version != nullptr && version->sequence > snapshot) version = version->older;
    return version;
  }
};

class TrieNode;

// Nothing, a node or a leaf. The lowest bit of the address marks a leaf.
class TrieRef {
 public:
  TrieRef() = default;
  explicit TrieRef(TrieNode* node) : address_(reinterpret_cast<char*>(node)) {}
  explicit TrieRef(Version* leaf) : address_(reinterpret_cast<char*>(leaf) + 1) {}

  bool empty() const { return address_ == nullptr; }
  bool is_leaf() const { return (reinterpret_cast<uintptr_t>(address_) & 1) != 0; }
  bool is_node() const { return !empty() && !is_leaf(); }
  TrieNode* node() const { return reinterpret_cast<TrieNode*>(address_); }
  const Version* leaf() const { return reinterpret_cast<const Version*>(address_ - 1); }
  void Prefetch() const {
    __builtin_prefetch(address_);
    __builtin_prefetch(reinterpret_cast<const void*>(  // NOLINT(performance-no-int-to-ptr)
        reinterpret_cast<uintptr_t>(address_) + 64));
  }

 private:
  char* address_ = nullptr;
};

// The writer builds what it adds in full, then publishes it with one store to a slot.
class TrieSlot {
 public:
  TrieRef Get() const { return ref_.load(std::memory_order_acquire); }
  void Set(TrieRef ref) { ref_.store(ref, std::memory_order_release); }

 private:
  std::atomic<TrieRef> ref_{TrieRef()};
};

// Branches on the key's byte at depth(). Bytes that all its keys share take no node of their own.
//
// A sparse node lists its labels in order of arrival, so adding a child moves nothing under a
// reader. A full one is copied to the next size, and readers that are in it finish there. The
// largest size is dense: indexed by label.
class TrieNode {
 public:
  // The key that ends at this node sorts before every child.
  static constexpr int kEndLabel = -1;
  static constexpr int kBeforeLabels = -2;
  static constexpr int kAfterLabels = 256;

  struct Child {
    int label;
    TrieRef ref;  // Empty if there is no such child.
  };

  // `prefix` must live as long as the arena.
  static TrieNode* New(Arena& arena, Bytes prefix) { return New(arena, prefix, 4); }

  size_t depth() const { return depth_; }
  Bytes prefix() const { return {prefix_, depth_}; }

  // Requires that `key` is at least depth() long.
  int LabelOf(Bytes key) const {
    return key.size() == depth_ ? kEndLabel : static_cast<uint8_t>(key[depth_]);
  }

  // The label's slot, which may be empty, or null.
  TrieSlot* Find(int label) {
    if (label == kEndLabel) return &end_;
    if (dense()) return &children()[label];
    constexpr uint64_t kOnes = 0x0101010101010101;
    const unsigned count = count_.load(std::memory_order_acquire);
    for (unsigned first = 0; first < count; first += 8) {
      const uint64_t difference =
          labels()[first / 8].load(std::memory_order_relaxed) ^ (kOnes * label);
      const uint64_t zero_bytes = (difference - kOnes) & ~difference & (kOnes << 7);
      if (zero_bytes == 0) continue;
      const unsigned index = first + std::countr_zero(zero_bytes) / 8;
      return index < count ? &children()[index] : nullptr;
    }
    return nullptr;
  }

  // Requires that the label has no child. Returns this node, or a larger one to publish in its
  // place.
  TrieNode* Add(Arena& arena, int label, TrieRef child);

  // The child with the nearest label beyond `label`.
  Child After(int label);
  Child Before(int label);

  void PrefetchChildren();

 private:
  static constexpr unsigned kDenseCapacity = 256;
  using LabelWord = std::atomic<uint64_t>;

  TrieNode(Bytes prefix, unsigned capacity)
      : depth_(static_cast<uint32_t>(prefix.size())),
        capacity_(static_cast<uint16_t>(capacity)),
        prefix_(prefix.data()) {}
  static TrieNode* New(Arena& arena, Bytes prefix, unsigned capacity);
  static size_t LabelWords(unsigned capacity) {
    return capacity == kDenseCapacity ? 0 : (capacity + 7) / 8;
  }

  bool dense() const { return capacity_ == kDenseCapacity; }
  // Both arrays follow the node in memory.
  LabelWord* labels() { return reinterpret_cast<LabelWord*>(this + 1); }
  TrieSlot* children() { return reinterpret_cast<TrieSlot*>(labels() + LabelWords(capacity_)); }
  int LabelAt(unsigned index) {
    return static_cast<uint8_t>(labels()[index / 8].load(std::memory_order_relaxed) >>
                                (index % 8 * 8));
  }
  Child Nearest(int label, int step);

  const uint32_t depth_;
  const uint16_t capacity_;
  std::atomic<uint16_t> count_{0};
  const char* const prefix_;
  TrieSlot end_;
};

}  // namespace zone_level
