#include "memtable/trie_node.h"

#include <memory>

namespace zone_level {

TrieNode* TrieNode::New(Arena& arena, Bytes prefix, unsigned capacity) {
  const size_t words = LabelWords(capacity);
  char* memory =
      arena.Allocate(sizeof(TrieNode) + words * sizeof(LabelWord) + capacity * sizeof(TrieSlot));
  auto* node = new (memory) TrieNode(prefix, capacity);
  std::uninitialized_value_construct_n(node->labels(), words);
  std::uninitialized_value_construct_n(node->children(), capacity);
  return node;
}

TrieNode* TrieNode::Add(Arena& arena, int label, TrieRef child) {
  if (label == kEndLabel || dense()) {
    Find(label)->Set(child);
    return this;
  }
  const unsigned count = count_.load(std::memory_order_relaxed);
  if (count == capacity_) {
    const unsigned capacity = count == 4 ? 16 : count == 16 ? 48 : kDenseCapacity;
    TrieNode* larger = New(arena, prefix(), capacity);
    larger->end_.Set(end_.Get());
    for (unsigned i = 0; i < count; ++i) larger->Add(arena, LabelAt(i), children()[i].Get());
    return larger->Add(arena, label, child);
  }
  LabelWord& word = labels()[count / 8];
  word.store(word.load(std::memory_order_relaxed) | static_cast<uint64_t>(label) << (count % 8 * 8),
             std::memory_order_relaxed);
  children()[count].Set(child);
  count_.store(static_cast<uint16_t>(count + 1), std::memory_order_release);
  return this;
}

TrieNode::Child TrieNode::After(int label) {
  if (label < kEndLabel && !end_.Get().empty()) return {kEndLabel, end_.Get()};
  return Nearest(std::max(label, kEndLabel), 1);
}

TrieNode::Child TrieNode::Before(int label) {
  const Child child = Nearest(label, -1);
  return child.ref.empty() && label > kEndLabel ? Child{kEndLabel, end_.Get()} : child;
}

TrieNode::Child TrieNode::Nearest(int label, int step) {
  if (dense()) {
    for (int at = label + step; at >= 0 && at < kAfterLabels; at += step) {
      const TrieRef child = children()[at].Get();
      if (!child.empty()) return {at, child};
    }
    return {};
  }
  // Labels on the wrong side wrap around to huge distances. The low byte carries the index.
  constexpr unsigned kNone = (kAfterLabels + 1) << 8;
  unsigned best = kNone;
  const unsigned count = count_.load(std::memory_order_acquire);
  for (unsigned i = 0; i < count; ++i) {
    best = std::min(best, static_cast<unsigned>((LabelAt(i) - label) * step - 1) << 8 | i);
  }
  return best == kNone ? Child{} : Child{LabelAt(best & 0xff), children()[best & 0xff].Get()};
}

void TrieNode::PrefetchChildren() {
  const unsigned count = count_.load(std::memory_order_acquire);
  for (unsigned i = 0; i < count; ++i) children()[i].Get().Prefetch();
}

}  // namespace zone_level
