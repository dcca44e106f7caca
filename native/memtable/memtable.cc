#include "memtable/memtable.h"

#include "memtable/trie_iterator.h"

namespace zone_level {

Bytes Memtable::Apply(Bytes batch, Sequence first) {
  char* const copy = arena_.Allocate(batch.size());
  const char* const end = PutBytes(copy, batch);
  Sequence sequence = first;
  for (const char* operation = copy; operation != end;) {
    const Entry entry = ReadOperation(operation);
    Insert(entry.key,
           new (arena_.Allocate(sizeof(Version))) Version{nullptr, sequence++, operation});
    operation = entry.value.data() + entry.value.size();
  }
  return {copy, batch.size()};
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
