#include "harness.h"
#include "jobs/value_jobs.h"
#include "memory_device.h"

namespace zone_level {
namespace {

constexpr TableId kId = 5;

void Search(Bytes encoded) {
  const ValueIndex index(encoded, 1 << 20);
  for (const Record& record : index.records()) {
    Expect(index.Find(record.sequence) == &record, "each record is found");
    Attempt([&] {
      Expect(index.ChunkAt(record.position) < index.chunks().size(), "a search stays inside");
    });
  }
}

}  // namespace

// The input is an index. It is also cut into chunks and records at will, under sound checksums.
void Fuzz(ByteReader input) {
  Attempt([&] { Search(input.rest()); });

  ValueIndex::Layout layout;
  layout.owner = kId;
  layout.contents = static_cast<Contents>(input.Fixed<uint8_t>() % 2);
  PageBuffer data;
  for (uint64_t position = 0, left = 1 + input.Fixed<uint8_t>() % 4; left > 0; --left) {
    const Bytes raw = input.Take(1 + input.Fixed<uint8_t>());
    layout.chunks.push_back(AppendChunk(kId, position, raw, Codec::kLz4, data));
    position += raw.size() + input.Fixed<uint8_t>() / 250;
  }
  for (Record last{}; layout.records.empty() || !input.empty(); last = layout.records.back()) {
    layout.records.push_back({last.sequence + 1,
                              last.position + last.size + input.Fixed<uint8_t>() / 64,
                              input.Fixed<uint8_t>()});
  }
  const BuiltValueFile built = FinishValueFile(kId, layout, Codec::kNone, std::move(data));

  MemoryDevice device(1 << 20);
  device.zones[0] = built.bytes.view();
  TableContext context(device, std::make_shared<Caches>(0));
  const ValueFile file(context, kId, built.data_size, {{0, 0, built.size}});
  ExamineValueFile(file, kId + 1);
  for (const Record& record : layout.records) {
    std::string value(record.size - std::min<size_t>(record.size, 10), '\0');
    Attempt([&] { file.ReadValue({record.sequence, 2}, {}, value); });
  }
}

}  // namespace zone_level
