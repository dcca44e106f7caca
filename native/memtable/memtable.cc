#include "memtable/memtable.h"

#include <array>

#include "memtable/trie_iterator.h"

namespace zone_level {
namespace {

// About as many cache misses as a processor can have in flight.
constexpr size_t kGroupSize = 16;

}  // namespace

Bytes Memtable::Keep(std::span<const Bytes> parts, std::unique_ptr<PageBlock> memory) {
  if (memory && parts.size() == 1) {
    arena_.Adopt(std::move(memory), parts.front().size());
    return parts.front();
  }
  size_t size = 0;
  for (const Bytes part : parts) size += part.size();
  char* const copy = arena_.Allocate(size);
  char* end = copy;
  for (const Bytes part : parts) end = PutBytes(end, part);
  return {copy, size};
}

void Memtable::Apply(Bytes kept, Sequence first) {
  if (Entry entry = ReadOperation(kept.data()); entry.kind == Kind::kRangeDelete) {
    entry.sequence = first;
    range_deletes_.push_back(entry);
    return;
  }
  InsertAll(kept, first);
}

void Memtable::ApplyLater(Bytes kept, Sequence first) {
  insert_missing_ = [this, kept, first]() mutable { InsertAll(kept, first); };
  first_missing_ = first;
}

void Memtable::Complete() const {
  if (IsCompleteFor(kMaxSequence)) return;
  const std::lock_guard lock(mutex_);
  insert_missing_();
  first_missing_.store(UINT64_MAX, std::memory_order_release);
}

void Memtable::InsertAll(Bytes& operations, Sequence& first) {
  const char* const end = operations.data() + operations.size();
  std::array<Bytes, kGroupSize> keys;
  std::array<const char*, kGroupSize> ends{};
  for (const char* next = operations.data(); next != end;) {
    size_t count = 0;
    for (; count < kGroupSize && next != end; ++count) {
      const Entry entry = ReadOperation(next);
      keys[count] = entry.key;
      ends[count] = next = entry.value.data() + entry.value.size();
    }
    if (count > 1) Prefetch({keys.data(), count});
    for (size_t i = 0; i < count; ++i, ++first) {
      Insert(keys[i],
             new (arena_.Allocate(sizeof(Version))) Version{nullptr, first, operations.data()});
      operations.remove_prefix(ends[i] - operations.data());
    }
  }
}

// Walks down for all keys in step, so that their cache misses overlap.
void Memtable::Prefetch(std::span<const Bytes> keys) const {
  std::array<TrieRef, kGroupSize> places;
  places.fill(root_.Get());
  for (bool more = true; more;) {
    more = false;
    for (size_t i = 0; i < keys.size(); ++i) {
      const TrieRef at = std::exchange(places[i], {});
      if (at.is_leaf()) __builtin_prefetch(at.leaf()->operation);
      if (!at.is_node() || keys[i].size() < at.node()->depth()) continue;
      if (const TrieSlot* child = at.node()->Find(at.node()->LabelOf(keys[i]))) {
        places[i] = child->Get();
        places[i].Prefetch();
        more = true;
      }
    }
  }
}

void Memtable::Insert(Bytes key, Version* version) {
  const TrieRef leaf(version);
  TrieSlot* slot = &root_;
  size_t matched = 0;  // Every key under `slot` starts with this much of ours.
  for (TrieRef at = slot->Get(); !at.empty(); at = slot->Get()) {
    const Bytes path = at.is_leaf() ? ReadOperation(at.leaf()->operation).key : at.node()->prefix();
    matched += SharedPrefix(key.substr(matched), path.substr(matched));

    if (at.is_leaf() && matched == key.size() && matched == path.size()) {
      version->older = at.leaf();
      break;
    }
    if (at.is_leaf() || matched < path.size()) {
      TrieNode* fork = TrieNode::New(arena_, key.substr(0, matched));
      fork->Add(arena_, fork->LabelOf(path), at);
      fork->Add(arena_, fork->LabelOf(key), leaf);
      slot->Set(TrieRef(fork));
      return;
    }

    TrieNode* node = at.node();
    const int label = node->LabelOf(key);
    TrieSlot* child = node->Find(label);
    if (child == nullptr) {
      TrieNode* grown = node->Add(arena_, label, leaf);
      if (grown != node) slot->Set(TrieRef(grown));
      return;
    }
    slot = child;
    if (label != TrieNode::kEndLabel) ++matched;
  }
  slot->Set(leaf);
}

std::optional<Entry> Memtable::Find(Bytes key, Sequence snapshot) const {
  // Shared prefixes are skipped unchecked on the way down: the leaf has the whole key.
  TrieRef at = root_.Get();
  while (at.is_node()) {
    TrieNode* node = at.node();
    if (key.size() < node->depth()) return std::nullopt;
    const TrieSlot* child = node->Find(node->LabelOf(key));
    if (child == nullptr) return std::nullopt;
    at = child->Get();
  }
  if (at.empty() || ReadOperation(at.leaf()->operation).key != key) return std::nullopt;
  const Version* version = at.leaf()->VisibleAt(snapshot);
  return version == nullptr ? std::nullopt : std::optional(version->entry());
}

std::unique_ptr<EntryIterator> Memtable::NewIterator(Direction direction, Sequence snapshot) const {
  return std::make_unique<TrieIterator>(root_, direction, snapshot);
}

std::unique_ptr<EntryIterator> Memtable::NewVersionIterator() const {
  return std::make_unique<TrieIterator>(root_, Direction::kForward, std::nullopt);
}

}  // namespace zone_level
