#include "table/block_builder.h"

#include "base/varint.h"
#include "table/table_format.h"

namespace zone_level {

void BlockBuilder::Add(const Entry& entry) {
  size_t shared = 0;
  if (until_restart_ == 0) {
    restarts_.AppendFixed(static_cast<uint32_t>(keys_.size()));
    restarts_.AppendFixed(static_cast<uint32_t>(values_.size()));
    until_restart_ = restart_interval_;
  } else {
    shared = SharedPrefix(last_key_.view(), entry.key);
  }
  const Bytes unshared = entry.key.substr(shared);

  char* at = keys_.Extend(4 * kMaxVarintSize + unshared.size());
  at = PutVarint(at, shared);
  at = PutVarint(at, unshared.size());
  at = PutVarint(at, entry.value.size());
  at = PutVarint(at, (entry.sequence - base_sequence_) << 2 |
                         (entry.separated ? kSeparatedTag : static_cast<uint64_t>(entry.kind)));
  keys_.Resize(PutBytes(at, unshared) - keys_.data());
  values_.Append(entry.value);

  last_key_.Assign(entry.key);
  --until_restart_;
  ++count_;
}

Bytes BlockBuilder::Finish() {
  block_.Clear();
  block_.Reserve(2 * sizeof(uint32_t) + size());
  block_.AppendFixed(static_cast<uint32_t>(restarts_.size() / (2 * sizeof(uint32_t))));
  block_.AppendFixed(static_cast<uint32_t>(keys_.size()));
  for (Buffer* part : {&restarts_, &keys_, &values_}) {
    block_.Append(part->view());
    part->Clear();
  }
  count_ = 0;
  until_restart_ = 0;
  return block_.view();
}

}  // namespace zone_level
