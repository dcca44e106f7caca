#include "binding/tree_change.h"

#include <array>

#include "base/varint.h"
#include "binding/js_values.h"
#include "device/device_set.h"

namespace zone_level {
namespace {

// Copies of one store can go on to give an id to different files, but hardly at one instant.
uint64_t Fingerprint(const std::array<uint64_t, 3>& origin) {
  return HashKey({reinterpret_cast<const char*>(origin.data()), sizeof origin});
}

// Braced lists are evaluated in order, which all its functions rely on.
class Unpacker {
 public:
  Unpacker(std::span<char> numbers, std::span<char> keys)
      : numbers_({numbers.data(), numbers.size()}), keys_({keys.data(), keys.size()}) {}

  TreeChange TakeChange() {
    return {TakeList(&Unpacker::TakeTable),     TakeList(&Unpacker::TakeInteger),
            TakeList(&Unpacker::TakeRun),       TakeInteger(),
            TakeList(&Unpacker::TakeValueFile), TakeList(&Unpacker::TakeInteger)};
  }

 private:
  uint64_t TakeInteger() { return CheckedInteger(numbers_.Fixed<double>()); }

  template <typename Item>
  std::vector<Item> TakeItems(size_t count, Item (Unpacker::*take)()) {
    std::vector<Item> items;
    items.reserve(std::min(count, numbers_.size() / sizeof(double)));
    while (items.size() < count) items.push_back((this->*take)());
    return items;
  }

  template <typename Item>
  std::vector<Item> TakeList(Item (Unpacker::*take)()) {
    return TakeItems(TakeInteger(), take);
  }

  std::string TakeKey() { return std::string(keys_.Take(TakeInteger())); }

  Extent TakeExtent() {
    const auto device = static_cast<uint32_t>(TakeInteger());
    return {DeviceSet::ZoneOn(device, static_cast<uint32_t>(TakeInteger())), TakeInteger(),
            TakeInteger()};
  }

  TableRecord TakeTable() {
    TableRecord table{
        TakeInteger(), TakeInteger(), TakeKey(), TakeKey(), TakeList(&Unpacker::TakeExtent),
        TakeInteger()};
    table.fingerprint = Fingerprint({table.largest_sequence, TakeInteger(), TakeInteger()});
    table.smallest_sequence = TakeInteger();
    table.purged_sequence = TakeInteger();
    table.separated_bytes = TakeInteger();
    return table;
  }

  // A run has at least one table, so a count of 0 is free to announce a position.
  std::variant<size_t, std::vector<TableId>> TakeRun() {
    const size_t count = TakeInteger();
    if (count == 0) return static_cast<size_t>(TakeInteger());
    return TakeItems(count, &Unpacker::TakeInteger);
  }

  ValueFileRecord TakeValueFile() {
    ValueFileRecord file{TakeInteger(), TakeInteger(), TakeList(&Unpacker::TakeExtent),
                         TakeInteger(), TakeInteger()};
    file.fingerprint = Fingerprint({file.last_sequence, TakeInteger(), TakeInteger()});
    return file;
  }

  ByteReader numbers_;
  ByteReader keys_;
};

}  // namespace

TreeChange ToTreeChange(Napi::Value value) {
  // Both are fetched first: a getter could run JavaScript, and free the memory of the other.
  const Napi::Value numbers = value.As<Napi::Object>()["numbers"];
  const Napi::Value keys = value.As<Napi::Object>()["keys"];
  return Unpacker(ToSpan(numbers), ToSpan(keys)).TakeChange();
}

}  // namespace zone_level
