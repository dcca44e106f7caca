#include "bench.h"
#include "merge/merge_iterator.h"

namespace zone_level {
namespace {

using Sources = std::vector<std::unique_ptr<EntryIterator>>;

class ListIterator final : public EntryIterator {
 public:
  explicit ListIterator(const std::vector<Entry>& entries) : entries_(entries) {}

  void Rewind() override { GoTo(0); }
  void Seek(Bytes key) override {
    GoTo(std::partition_point(entries_.begin(), entries_.end(),
                              [&](const Entry& entry) { return entry.key < key; }) -
         entries_.begin());
  }
  // Out of line, as a table's is: either merge pays for the call.
  [[gnu::noinline]] void Next() override { GoTo(position_ + 1); }

 private:
  void GoTo(size_t position) {
    position_ = position;
    valid_ = position < entries_.size();
    if (valid_) entry_ = entries_[position];
  }

  const std::vector<Entry>& entries_;
  size_t position_ = 0;
};

uint64_t MergeByLoserTree(Sources sources) {
  MergeIterator merged(std::move(sources), Direction::kForward);
  uint64_t digest = 0;
  for (merged.Rewind(); merged.valid(); merged.Next()) digest = Digest(digest, merged.entry());
  return digest;
}

// Replaces the top and sifts it down, which takes fewer comparisons than a pop and a push.
uint64_t MergeByHeap(const Sources& sources) {
  const auto after = [](const EntryIterator* a, const EntryIterator* b) {
    const int order = Compare(a->entry().key, b->entry().key);
    return order != 0 ? order > 0 : a->entry().sequence < b->entry().sequence;
  };
  std::vector<EntryIterator*> heap;
  for (const auto& source : sources) {
    source->Rewind();
    heap.push_back(source.get());
  }
  std::make_heap(heap.begin(), heap.end(), after);
  uint64_t digest = 0;
  while (!heap.empty()) {
    digest = Digest(digest, heap[0]->entry());
    heap[0]->Next();
    if (!heap[0]->valid()) {
      heap[0] = heap.back();
      heap.pop_back();
    }
    for (size_t at = 0, child = 1; child < heap.size(); at = child, child = 2 * at + 1) {
      if (child + 1 < heap.size() && after(heap[child], heap[child + 1])) ++child;
      if (!after(heap[at], heap[child])) break;
      std::swap(heap[at], heap[child]);
    }
  }
  return digest;
}

}  // namespace

void BenchMerge() {
  const Rows sorted = Sorted(BenchWrites(200'000));
  // Side by side, as they are in a block.
  std::string keys;
  for (const Row& row : sorted) keys += row.key;
  for (const size_t ways : {2, 4, 8, 32}) {
    std::vector<std::vector<Entry>> lists(ways);
    size_t at = 0;
    for (const Row& row : sorted) {
      lists[row.sequence % ways].emplace_back(row.entry()).key =
          Bytes(keys).substr(at, row.key.size());
      at += row.key.size();
    }
    const auto open = [&] {
      Sources sources;
      for (const auto& list : lists) sources.push_back(std::make_unique<ListIterator>(list));
      return sources;
    };
    Race(
        "merge, " + std::to_string(ways) + " ways", sorted.size(),
        [&] { return MergeByLoserTree(open()); }, "binary heap",
        [&] { return MergeByHeap(open()); });
  }
}

}  // namespace zone_level
