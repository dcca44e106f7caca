#pragma once

#include <napi.h>

#include "binding/session.h"
#include "table/table_file.h"

// The addon's classes. lib/addon.ts has their types and contracts.
namespace zone_level {

Napi::Value DefineDevice(Napi::Env env);
Napi::Value DefineStore(Napi::Env env);
Napi::Value DefineCursor(Napi::Env env);
Napi::Value DefineMerge(Napi::Env env);

// The session of a Device, which is the first argument of every other constructor.
Session::Handle SessionOf(Napi::Value device);

Extent ToExtent(Napi::Value value);

}  // namespace zone_level
