#include "jobs/examine_job.h"
#include "table/run_iterator.h"
#include "tree_support.h"

namespace zone_level {
namespace {

TEST_CASE_FIXTURE(TreeFixture, "damage to any byte of a table is found, and only named keys go") {
  const Rows sorted = Sorted(RandomWrites(40, 5));
  const TableRecord record = Build(sorted);
  const TableFile file(store.context(), record.id, record.data_size, record.extents);
  REQUIRE(record.extents.size() == 1);
  CHECK(ExamineTable(file, "", std::nullopt).problems.empty());

  for (size_t at = 0; at < file.size(); ++at) {
    char& byte = device.zones[record.extents[0].zone][at];
    const char sound = std::exchange(byte, static_cast<char>(byte ^ (1 << at % 8)));
    const Findings findings = ExamineTable(file, "", next_id++);
    byte = sound;
    REQUIRE(!findings.problems.empty());
    REQUIRE(findings.rebuilt.has_value());

    const auto run = RunOf({Place(*findings.rebuilt)});
    RunIterator iterator(*run, Direction::kForward, kBlocking);
    iterator.Rewind();
    const Rows saved = ReadRows(iterator);
    CHECK((at < record.data_size || saved == sorted));
    for (const Row& row : sorted) {
      const bool named = std::any_of(findings.lost.begin(), findings.lost.end(), [&](auto& range) {
        return range.lower <= row.key && range.EndsAfter(row.key);
      });
      REQUIRE((named || std::find(saved.begin(), saved.end(), row) != saved.end()));
    }
  }
}

}  // namespace
}  // namespace zone_level
