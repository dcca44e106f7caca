#include "memtable/trie_iterator.h"

namespace zone_level {

void TrieIterator::Rewind() {
  path_.clear();
  Enter(root_.Get());
}

void TrieIterator::Seek(Bytes key) {
  path_.clear();
  TrieRef at = root_.Get();
  while (at.is_node() && key.starts_with(at.node()->prefix())) {
    TrieNode* node = at.node();
    const int label = node->LabelOf(key);
    path_.push_back({node, label});
    const TrieSlot* child = node->Find(label);
    at = child == nullptr ? TrieRef() : child->Get();
  }
  // What is left lies wholly on one side of the key.
  if (!at.empty()) {
    const Bytes path = at.is_leaf() ? at.leaf()->entry().key : at.node()->prefix();
    if ((Compare(path, key) >= 0) != forward_) at = TrieRef();
  }
  Enter(at);
}

void TrieIterator::Next() {
  if (!snapshot_ && version_->older != nullptr) {
    version_ = version_->older;
    entry_ = version_->entry();
    return;
  }
  Enter(TrieRef());
}

void TrieIterator::Enter(TrieRef subtree) {
  for (TrieRef at = subtree.empty() ? NextSubtree() : subtree; !at.empty(); at = NextSubtree()) {
    if (at.is_node()) {
      at.node()->PrefetchChildren();
      path_.push_back({at.node(), forward_ ? TrieNode::kBeforeLabels : TrieNode::kAfterLabels});
      continue;
    }
    version_ = at.leaf()->VisibleAt(snapshot_.value_or(kMaxSequence));
    if (version_ != nullptr) {
      entry_ = version_->entry();
      valid_ = true;
      return;
    }
  }
  valid_ = false;
}

TrieRef TrieIterator::NextSubtree() {
  for (; !path_.empty(); path_.pop_back()) {
    Step& step = path_.back();
    const auto [label, child] =
        forward_ ? step.node->After(step.label) : step.node->Before(step.label);
    if (!child.empty()) {
      step.label = label;
      return child;
    }
  }
  return {};
}

}  // namespace zone_level
