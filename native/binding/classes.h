#pragma once

#include <napi.h>

#include "binding/session.h"
#include "device/modelled_volume.h"

// The addon's classes. lib/addon.ts has their types and contracts.
namespace zone_level {

Napi::Value DefineDevice(Napi::Env env);
Napi::Value DefineStore(Napi::Env env);
Napi::Value DefineCaching(Napi::Env env);
Napi::Value DefineReplica(Napi::Env env);
Napi::Value DefineCursor(Napi::Env env);
Napi::Value DefineMerge(Napi::Env env);
Napi::Value DefineParcel(Napi::Env env);
Napi::Value DefineGovernor(Napi::Env env);
Napi::Value DefineTenant(Napi::Env env);
Napi::Value DefineVolume(Napi::Env env);

// What instances hold, for those that are given one as an argument.
Session::Handle SessionOf(Napi::Value device);
Tenancy TenancyOf(Napi::Value tenant);
std::shared_ptr<ModelledVolume> VolumeOf(Napi::Value volume);

}  // namespace zone_level
