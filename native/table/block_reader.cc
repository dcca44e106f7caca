#include "table/block_reader.h"

namespace zone_level {

Block::Block(Bytes contents, Sequence base_sequence) : base_sequence_(base_sequence) {
  ByteReader reader(contents);
  const uint64_t restart_count = reader.Fixed<uint32_t>();
  const uint64_t keys_size = reader.Fixed<uint32_t>();
  if (restart_count == 0 || keys_size == 0) ThrowCorruption("a block is empty");
  restarts_ = reader.Take(restart_count * kRestartSize);
  keys_ = reader.Take(keys_size);
  values_ = reader.rest();
}

Block::Scanner Block::ScanFrom(size_t restart) const {
  const char* at = restarts_.data() + restart * kRestartSize;
  const size_t key_offset = Load<uint32_t>(at);
  const size_t value_offset = Load<uint32_t>(at + sizeof(uint32_t));
  if (key_offset >= keys_.size() || value_offset > values_.size()) {
    ThrowCorruption("a block's restart lies outside it");
  }
  return {keys_.substr(key_offset), values_.substr(value_offset), base_sequence_};
}

size_t Block::RestartBefore(Bytes key) const {
  size_t low = 0;
  for (size_t high = restart_count(); high - low > 1;) {
    const size_t middle = (low + high) / 2;
    Entry entry;
    ScanFrom(middle).Read(entry);
    (Compare(entry.key, key) < 0 ? low : high) = middle;
  }
  return low;
}

// No key is rebuilt: an entry that shares more with its predecessor than that did with the target
// differs from the target in the same byte, and so is still before it.
std::optional<Entry> Block::Find(Bytes key, Sequence snapshot) const {
  size_t matched = 0;
  Entry entry;
  for (Scanner scanner = ScanFrom(RestartBefore(key)); !scanner.done();) {
    const size_t shared = scanner.Read(entry);
    if (shared > matched) continue;
    const Bytes wanted = key.substr(shared);
    const size_t same = SharedPrefix(entry.key, wanted);
    matched = shared + same;
    if (same < entry.key.size()) {
      const bool before = same < wanted.size() && static_cast<uint8_t>(entry.key[same]) <
                                                      static_cast<uint8_t>(wanted[same]);
      if (!before) break;
    } else if (same == wanted.size() && entry.sequence <= snapshot) {
      entry.key = key;
      return entry;
    }
  }
  return std::nullopt;
}

void BlockIterator::StartAt(size_t restart) {
  restart_ = restart;
  scanner_ = block_.ScanFrom(restart);
  key_.Clear();
}

bool BlockIterator::First() {
  StartAt(0);
  return Next();
}

bool BlockIterator::Last() {
  restart_ = block_.restart_count() - 1;
  return StopBefore(0);
}

bool BlockIterator::SeekAtOrAfter(Bytes key) {
  StartAt(block_.RestartBefore(key));
  while (Next()) {
    if (Compare(entry_.key, key) >= 0) return true;
  }
  return false;
}

bool BlockIterator::SeekBefore(Bytes key) { return SeekAtOrAfter(key) ? Previous() : Last(); }

bool BlockIterator::Previous() { return StopBefore(place_); }

bool BlockIterator::StopBefore(size_t place) {
  for (StartAt(restart_); scanner_.remaining() <= place; StartAt(restart_ - 1)) {
    if (restart_ == 0) return false;
  }
  while (scanner_.remaining() > place) Next();
  return true;
}

}  // namespace zone_level
