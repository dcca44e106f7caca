#include "binding/model_values.h"

#include "binding/classes.h"
#include "binding/js_values.h"
#include "device/device_set.h"

namespace zone_level {

Extent ToExtent(Napi::Value value) {
  const auto object = value.As<Napi::Object>();
  return {DeviceSet::ZoneOn(ToUint32(object["device"]), ToUint32(object["zone"])),
          ToInteger(object["offset"]), ToInteger(object["length"])};
}

std::string ToPath(Napi::Value value) { return value.As<Napi::String>().Utf8Value(); }

RingFile ToRingFile(Napi::Value value) {
  const auto object = value.As<Napi::Object>();
  if (object.Has("emulator")) {
    return {ToPath(object["name"]), SessionOf(object["emulator"])->device()->directory()};
  }
  RingFile file{ToPath(object["path"])};
  const auto device = object.Get("device").As<Napi::Object>();
  file.device = {ToUint32(device["owner"]), ToUint32(device["group"]), ToUint32(device["mode"])};
  file.fallback_paths = ToVector(object["fallbackPaths"], ToPath);
  file.former_paths = ToVector(object["formerPaths"], ToPath);
  return file;
}

TableRecord ToTableRecord(Napi::Value value) {
  const auto table = value.As<Napi::Object>();
  const Sequence largest_sequence = ToInteger(table["largestSequence"]);
  // Copies of one store can go on to give an id to different tables, but hardly at one instant.
  const std::array<uint64_t, 3> origin{largest_sequence, ToInteger(table["flushedAt"]),
                                       ToInteger(table["entries"])};
  return {ToInteger(table["id"]),
          ToInteger(table["dataSize"]),
          ToKey(table["smallest"]),
          ToKey(table["largest"]),
          ToVector(table["extents"], ToExtent),
          largest_sequence,
          HashKey({reinterpret_cast<const char*>(origin.data()), sizeof origin})};
}

Napi::Value FromProperties(Napi::Env env, const TableProperties& properties) {
  Napi::Object table = Napi::Object::New(env);
  table["id"] = FromInteger(env, properties.id);
  table["size"] = FromInteger(env, properties.size);
  table["dataSize"] = FromInteger(env, properties.data_size);
  table["entries"] = FromInteger(env, properties.entries);
  table["deletes"] = FromInteger(env, properties.deletes);
  table["expiring"] = FromInteger(env, properties.expiring);
  table["firstExpiry"] = FromInteger(env, properties.first_expiry);
  table["lastExpiry"] = FromInteger(env, properties.last_expiry);
  table["smallestSequence"] = FromInteger(env, properties.smallest_sequence);
  table["largestSequence"] = FromInteger(env, properties.largest_sequence);
  table["smallest"] = FromKey(env, properties.smallest);
  table["largest"] = FromKey(env, properties.largest);
  return table;
}

KeyRange ToKeyRange(Napi::Value value) {
  const auto object = value.As<Napi::Object>();
  return {ToKey(object["lower"]), ToOptionalKey(object["upper"])};
}

Napi::Object FromKeyRange(Napi::Env env, const KeyRange& range) {
  Napi::Object object = Napi::Object::New(env);
  object["lower"] = FromKey(env, range.lower);
  object["upper"] = range.upper ? FromKey(env, *range.upper) : env.Undefined();
  return object;
}

RangeDelete ToRangeDelete(Napi::Value value) {
  return {ToKeyRange(value), ToInteger(value.As<Napi::Object>()["sequence"])};
}

}  // namespace zone_level
