#include "harness.h"
#include "jobs/examine_job.h"
#include "memory_device.h"
#include "table/block_builder.h"
#include "table/key_search.h"
#include "table/run_iterator.h"

namespace zone_level {
namespace {

Bytes TakeShort(ByteReader& input) { return input.Take(input.Fixed<uint8_t>() % 4); }

}  // namespace

// Blocks that each decode, in a table whose keys, index and bounds need not agree with each other.
void Fuzz(ByteReader input) {
  constexpr TableId kId = 1;
  const Bytes key = TakeShort(input);
  const std::string smallest(TakeShort(input));
  const std::string largest(TakeShort(input));
  PageBuffer bytes;
  bytes.AppendFixed(TableHeader::For(kId, 0));
  std::vector<IndexEntry> index;
  BlockBuilder builder(2, 0);
  do {
    const auto head = input.Fixed<uint8_t>();
    for (unsigned entry = 0; entry <= head % 4U; ++entry) {
      builder.Add({TakeShort(input), "value", head / 4U, Kind::kPut});
    }
    const size_t start = bytes.size();
    StoredBlock::Append(kId, builder.Finish(), Codec::kNone, bytes);
    index.push_back({std::string(TakeShort(input)), bytes.size() - start});
  } while (!input.empty());
  // The encoder takes what the first and last separators share to be shared by all.
  index.front().separator.clear();

  const uint64_t data_size = bytes.size();
  const uint64_t hash = HashKey(key);
  Buffer summary;
  Summary::Encode(0, {&hash, 1}, index, summary);
  StoredBlock::Append(kId, summary.view(), Codec::kNone, bytes);

  MemoryDevice device(bytes.size());
  device.zones[0] = bytes.view();
  TableContext context(device, std::make_shared<Caches>(4096));
  const auto file =
      std::make_shared<TableFile>(context, kId, data_size, std::vector{Extent{0, 0, bytes.size()}});
  Expect(!ExamineTable(*file, smallest, kId + 1).problems.empty(), "a missing footer is noticed");
  const Run run({std::make_shared<Table>(Table{file, smallest, largest})});

  const ReadOptions options;
  Lookup lookup;
  const std::array runs{std::make_shared<const Run>(run)};
  KeySearch(runs, key).Finish(30, options, lookup);
  Touch(lookup.entry.value);
  for (const Direction direction : {Direction::kForward, Direction::kReverse}) {
    RunIterator iterator(run, direction, options);
    for (iterator.Rewind(); iterator.valid(); iterator.Next()) Touch(iterator.entry().key);
    for (iterator.Seek(key); iterator.valid(); iterator.Next()) Touch(iterator.entry().value);
  }
}

}  // namespace zone_level
