#include <napi.h>

#include <algorithm>
#include <random>

#include "base/crc32c.h"
#include "base/entry.h"
#include "binding/batch_memory.h"
#include "binding/classes.h"
#include "binding/js_class.h"
#include "binding/js_values.h"
#include "platform/thread.h"

namespace {

Napi::Value Checksum(const Napi::CallbackInfo& arguments) {
  const std::span<char> data = zone_level::ToSpan(arguments[0]);
  const uint32_t seed = arguments[1].As<Napi::Number>().Uint32Value();
  return Napi::Number::New(arguments.Env(), zone_level::Crc32c({data.data(), data.size()}, seed));
}

Napi::Value Now(const Napi::CallbackInfo& arguments) {
  return Napi::Number::New(arguments.Env(), static_cast<double>(zone_level::Now()));
}

Napi::Value ProcessToken(const Napi::CallbackInfo& arguments) {
  static const uint32_t token = std::random_device()();
  return Napi::Number::New(arguments.Env(), token);
}

void LowerThreadPriority(const Napi::CallbackInfo& arguments) {
  zone_level::os::LowerThreadPriority(
      std::clamp(arguments[0].As<Napi::Number>().Int32Value(), 0, 19));
}

Napi::Value BatchMemory(const Napi::CallbackInfo& arguments) {
  const Napi::Env env = arguments.Env();
  return {env, zone_level::Guard(env, [&] {
            return zone_level::NewBatchMemory(env, zone_level::ToUint32(arguments[0]));
          })};
}

Napi::Object Initialize(Napi::Env env, Napi::Object exports) {
  exports["Device"] = zone_level::DefineDevice(env);
  exports["Store"] = zone_level::DefineStore(env);
  exports["Caching"] = zone_level::DefineCaching(env);
  exports["Replica"] = zone_level::DefineReplica(env);
  exports["Cursor"] = zone_level::DefineCursor(env);
  exports["Merge"] = zone_level::DefineMerge(env);
  exports["Parcel"] = zone_level::DefineParcel(env);
  exports["Governor"] = zone_level::DefineGovernor(env);
  exports["Tenant"] = zone_level::DefineTenant(env);
  exports["Volume"] = zone_level::DefineVolume(env);
  exports["crc32c"] = Napi::Function::New<Checksum>(env);
  exports["batchMemory"] = Napi::Function::New<BatchMemory>(env);
  exports["lowerThreadPriority"] = Napi::Function::New<LowerThreadPriority>(env);
  exports["now"] = Napi::Function::New<Now>(env);
  exports["processToken"] = Napi::Function::New<ProcessToken>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(zone_level, Initialize)
