#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "store/view.h"
#include "values/value_file_builder.h"

namespace zone_level {

// Cleaning for values: copies those that a reader can still see, from neighbouring files into one.
// `readers` ascend, and end with the last sequence that is in the view's tables. Nothing if all are
// dead. A dead value's entry may stay in the tree, where a newer one hides it.
std::optional<BuiltValueFile> RewriteValues(const View& view,
                                            std::span<const Sequence> first_sequences,
                                            std::span<const Sequence> readers,
                                            ValueFileBuilder builder);

// The separated values that a table refers to.
References CountReferences(std::shared_ptr<const Table> table, const ValueSet& values);

struct ValueFindings {
  std::vector<std::string> problems;  // Empty for a sound file.
  std::optional<BuiltValueFile> rebuilt;
};

// Verifies a value file. Given `rebuild_as`, it puts the records that can be read into a new one.
ValueFindings ExamineValueFile(const ValueFile& file, std::optional<TableId> rebuild_as);

struct ValueAudit {
  References references;               // Of all tables.
  std::vector<std::string> lost_keys;  // Whose newest entry leads to no value.
};

// Holds every entry of the tree against the indexes of the value files.
ValueAudit AuditValues(const View& view);

}  // namespace zone_level
