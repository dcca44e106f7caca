#include "values/value_file_builder.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/packed_batch.h"

namespace zone_level {

BuiltValueFile FinishValueFile(TableId id, const ValueIndex::Layout& layout, Codec codec,
                               PageBuffer data) {
  BuiltValueFile file;
  file.id = id;
  file.contents = layout.contents;
  file.records = layout.records.size();
  file.first_sequence = layout.records.front().sequence;
  file.last_sequence = layout.records.back().sequence;
  for (const Record& record : layout.records) file.record_bytes += record.size;
  file.log_extents = layout.origin;
  uint64_t in_log = 0;
  for (const Extent& extent : layout.origin) in_log += extent.length;
  file.data_size = in_log + data.size();

  Buffer index;
  ValueIndex::Encode(layout, index);
  const size_t index_start = data.size();
  StoredBlock::Append({id, file.data_size}, index.view(), codec, data);
  const size_t index_size = data.size() - index_start;
  file.size = AppendFooter({id, 0, file.data_size, TableFooter::kValueFileMagic, 0}, in_log,
                           kTableAlignment, data);
  file.bytes = std::move(data);

  double raw = 0;
  double stored = 0;
  for (const Chunk& chunk : layout.chunks) {
    raw += chunk.raw_size;
    stored += chunk.stored_size;
  }
  const auto dense_data =
      static_cast<uint64_t>(static_cast<double>(file.record_bytes) * stored / raw);
  file.dense_size = in_log == 0 ? file.size : std::min(file.size, dense_data + index_size);
  return file;
}

ValueFileBuilder::ValueFileBuilder(TableId id, Contents contents, const TableFormat& format,
                                   PageBuffer memory)
    : format_(format), data_(std::move(memory)) {
  layout_.contents = contents;
  layout_.owner = id;
  data_.Clear();
}

void ValueFileBuilder::Add(const Entry& entry) {
  const size_t size = OperationSize(entry);
  // Reading a small value must not cost expanding a large neighbour.
  if (size >= format_.block_size) FinishChunk();
  layout_.records.push_back(
      {entry.sequence, chunk_position_ + chunk_.size(), static_cast<uint32_t>(size)});
  std::array<char, kOperationHeaderSize> header{};
  Put(header.data(),
      static_cast<uint32_t>(entry.key.size() << 8 | static_cast<size_t>(entry.kind)));
  Put(header.data() + sizeof(uint32_t), static_cast<uint32_t>(entry.value.size()));
  for (const Bytes part : {Bytes(header.data(), header.size()), entry.key, entry.value})
    Append(part);
  if (chunk_.size() >= format_.block_size) FinishChunk();
}

BuiltValueFile ValueFileBuilder::Finish() && {
  FinishChunk();
  return FinishValueFile(layout_.owner, layout_, format_.codec, std::move(data_));
}

void ValueFileBuilder::Append(Bytes bytes) {
  while (!bytes.empty()) {
    const Bytes part = bytes.substr(0, kMaxChunkSize - chunk_.size());
    chunk_.Append(part);
    bytes.remove_prefix(part.size());
    if (chunk_.size() == kMaxChunkSize) FinishChunk();
  }
}

void ValueFileBuilder::FinishChunk() {
  if (chunk_.empty()) return;
  layout_.chunks.push_back(
      AppendChunk(layout_.owner, chunk_position_, chunk_.view(), format_.codec, data_));
  chunk_position_ += chunk_.size();
  chunk_.Clear();
}

}  // namespace zone_level
