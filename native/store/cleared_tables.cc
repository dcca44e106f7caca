#include "store/cleared_tables.h"

#include <algorithm>

namespace zone_level {

ClearedTables FindClearedTables(const View& view, Sequence flushed,
                                std::span<const Sequence> snapshots,
                                std::span<const SequenceRange> groups) {
  ClearedTables found{{}, {}, std::vector<bool>(groups.size())};
  if (groups.empty()) return found;
  for (const auto& run : view.runs) {
    for (const auto& table : run->tables()) {
      const Sequence unaffected = std::max(table->purged_sequence, table->smallest_sequence);
      if (unaffected >= groups.back().last) continue;
      const auto reader = std::ranges::lower_bound(snapshots, table->smallest_sequence);
      const Sequence seen_by_all = std::min(flushed, reader == snapshots.end() ? flushed : *reader);
      bool wholly = true;
      bool partly = false;
      const auto visit = [&](Bytes /*lower*/, const std::string* /*upper*/,
                             std::span<const Sequence> sequences) {
        bool covers = false;
        for (const Sequence sequence : sequences) {
          covers |= sequence > table->largest_sequence && sequence <= seen_by_all;
          const size_t group = RangeHolding(groups, sequence);
          if (sequence <= unaffected || group == groups.size()) continue;
          found.needed[group] = partly = true;
        }
        wholly &= covers;
        return true;
      };
      view.range_deletes->ForEach({table->smallest, table->largest + '\0'}, visit);
      if (wholly) found.wholly.push_back(table->file->id());
      if (partly) found.partly.push_back(table->file->id());
    }
  }
  return found;
}

}  // namespace zone_level
