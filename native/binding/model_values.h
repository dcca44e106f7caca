#pragma once

#include <napi.h>

#include "store/store.h"
#include "table/table_builder.h"
#include "values/value_file_builder.h"

// Conversions of what lib/model defines.
namespace zone_level {

Extent ToExtent(Napi::Value value);
std::string ToPath(Napi::Value value);
RingFile ToRingFile(Napi::Value value);
// Of a table or a value file.
FileRecord ToFileRecord(Napi::Value value);
// Of the store's own device.
Napi::Value FromExtent(Napi::Env env, const Extent& extent);
Napi::Object FromValueFile(Napi::Env env, const BuiltValueFile& file);
Napi::Value FromValueIndex(Napi::Env env, const ValueIndex& index);
// Pairs of a first sequence and a size.
Napi::Value FromReferences(Napi::Env env, const References& references);
Napi::Value FromProperties(Napi::Env env, const TableProperties& properties);

KeyRange ToKeyRange(Napi::Value value);
Napi::Object FromKeyRange(Napi::Env env, const KeyRange& range);
RangeDelete ToRangeDelete(Napi::Value value);

}  // namespace zone_level
