#include "harness.h"
#include "memtable/memtable.h"
#include "rows.h"

namespace zone_level {

// A batch that passes its check must come back from a memtable as it went in.
void Fuzz(ByteReader input) {
  const Bytes batch = input.rest();
  const uint32_t count = CheckBatch(batch);
  if (count == 0 || ReadOperation(batch.data()).kind == Kind::kRangeDelete) return;
  Rows writes;
  Buffer repacked;
  while (repacked.size() < batch.size()) {
    Entry entry = ReadOperation(batch.data() + repacked.size());
    entry.sequence = writes.size() + 1;
    writes.push_back(Row::Of(entry));
    Touch(entry.Current().value);
    Pack(entry, repacked);
  }
  Expect(writes.size() == count && repacked.view() == batch, "the operations make up the batch");

  Memtable memtable;
  memtable.Apply(memtable.Keep({&batch, 1}), 1);
  const auto iterator = memtable.NewVersionIterator();
  iterator->Rewind();
  for (const Row& row : Sorted(writes)) {
    Expect(iterator->valid() && Row::Of(iterator->entry()) == row, "the memtable is in order");
    Expect(memtable.Find(row.key, row.sequence).has_value(), "each version is found");
    iterator->Next();
  }
  Expect(!iterator->valid(), "the memtable holds nothing else");
}

}  // namespace zone_level
