#include "memtable/range_deletes.h"

#include <doctest/doctest.h>

#include "rows.h"

namespace zone_level {
namespace {

TEST_CASE("range deletes hide what a plain list of them would, for every protected snapshot") {
  std::mt19937_64 random(1);
  RangeDeletes deletes;
  std::vector<RangeDelete> list;
  std::vector<Sequence> snapshots{0};
  for (Sequence sequence = 10; sequence < 3000; sequence += 10) {
    KeyRange range{AwkwardKey(random), AwkwardKey(random)};
    if (random() % 30 == 0) range.upper.reset();
    deletes.Add(list.emplace_back(RangeDelete{range, sequence}), snapshots);
    if (random() % 20 == 0) snapshots.push_back(sequence + 1);

    for (int probe = 0; probe < 20; ++probe) {
      const std::string key = AwkwardKey(random);
      const Entry entry{key, {}, random() % sequence, Kind::kPut};
      const Sequence snapshot =
          probe % 2 == 0 ? kMaxSequence : snapshots[random() % snapshots.size()];
      const bool hidden = std::any_of(list.begin(), list.end(), [&](const RangeDelete& one) {
        return one.range.lower <= key && one.range.EndsAfter(key) &&
               entry.sequence < one.sequence && one.sequence <= snapshot;
      });
      REQUIRE(deletes.Hides(entry, snapshot) == hidden);
    }
  }
  CHECK(!deletes.empty());
  deletes.Remove(std::vector<SequenceRange>{{0, 1500}});
  CHECK(!deletes.empty());
  deletes.Remove(std::vector<SequenceRange>{{1501, 3000}});
  CHECK(deletes.empty());
}

TEST_CASE("range deletes that each cover the last take the room of two, with a reader between") {
  RangeDeletes deletes;
  for (Sequence sequence = 1000; sequence < 9000; ++sequence) {
    deletes.Add({{"", std::to_string(sequence)}, sequence}, std::vector{sequence - 1});
  }
  const auto fragments = deletes.Copy({}, kMaxSequence);
  REQUIRE(fragments.size() == 2);
  CHECK(fragments[0].sequences == std::vector<Sequence>{8998, 8999});
  CHECK(fragments[1].sequences == std::vector<Sequence>{8999});
  CHECK(deletes.AnyAfter({"5", "6"}, 8998));
  CHECK(!deletes.AnyAfter({"9", {}}, 0));
}

}  // namespace
}  // namespace zone_level
