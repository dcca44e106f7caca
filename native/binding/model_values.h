#pragma once

#include <napi.h>

#include "store/store.h"
#include "table/table_builder.h"

// Conversions of what lib/model defines.
namespace zone_level {

Extent ToExtent(Napi::Value value);
std::string ToPath(Napi::Value value);
RingFile ToRingFile(Napi::Value value);
TableRecord ToTableRecord(Napi::Value value);
Napi::Value FromProperties(Napi::Env env, const TableProperties& properties);

KeyRange ToKeyRange(Napi::Value value);
Napi::Object FromKeyRange(Napi::Env env, const KeyRange& range);
RangeDelete ToRangeDelete(Napi::Value value);

}  // namespace zone_level
