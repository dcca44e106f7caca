#include "binding/model_values.h"

#include "binding/classes.h"
#include "binding/js_values.h"
#include "device/device_set.h"

namespace zone_level {

namespace {

const char* NameOf(Contents contents) {
  return contents == Contents::kValues ? "values" : "range deletes";
}

}  // namespace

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

FileRecord ToFileRecord(Napi::Value value) {
  const auto file = value.As<Napi::Object>();
  return {ToInteger(file["id"]), ToInteger(file["dataSize"]), ToVector(file["extents"], ToExtent)};
}

Napi::Value FromExtent(Napi::Env env, const Extent& extent) {
  Napi::Object object = Napi::Object::New(env);
  object["device"] = FromInteger(env, 0);
  object["zone"] = FromInteger(env, extent.zone);
  object["offset"] = FromInteger(env, extent.offset);
  object["length"] = FromInteger(env, extent.length);
  return object;
}

Napi::Object FromValueFile(Napi::Env env, const BuiltValueFile& file) {
  Napi::Object object = Napi::Object::New(env);
  object["id"] = FromInteger(env, file.id);
  object["holds"] = NameOf(file.contents);
  object["size"] = FromInteger(env, file.size);
  object["dataSize"] = FromInteger(env, file.data_size);
  object["liveSize"] = FromInteger(env, file.dense_size);
  object["records"] = FromInteger(env, file.records);
  object["recordBytes"] = FromInteger(env, file.record_bytes);
  object["firstSequence"] = FromInteger(env, file.first_sequence);
  object["lastSequence"] = FromInteger(env, file.last_sequence);
  object["extents"] = FromVector(env, file.log_extents, FromExtent);
  return object;
}

Napi::Value FromValueIndex(Napi::Env env, const ValueIndex& index) {
  if (index.records().empty()) ThrowCorruption("a value file is empty");
  uint64_t record_bytes = 0;
  for (const Record& record : index.records()) record_bytes += record.size;
  Napi::Object object = Napi::Object::New(env);
  object["holds"] = NameOf(index.contents());
  object["records"] = FromInteger(env, index.records().size());
  object["recordBytes"] = FromInteger(env, record_bytes);
  object["firstSequence"] = FromInteger(env, index.records().front().sequence);
  object["lastSequence"] = FromInteger(env, index.records().back().sequence);
  object["logId"] = FromInteger(env, index.origin().empty() ? 0 : index.owner());
  object["origin"] = FromVector(env, index.origin(), FromExtent);
  object["chunks"] = FromVector(env, index.chunks(), [](Napi::Env env, const Chunk& chunk) {
    Napi::Object described = Napi::Object::New(env);
    described["offset"] = FromInteger(env, chunk.offset);
    described["checksum"] = FromInteger(env, chunk.checksum);
    return described;
  });
  return object;
}

Napi::Value FromReferences(Napi::Env env, const References& references) {
  std::vector<double> numbers;
  for (const auto& [first_sequence, bytes] : references) {
    numbers.insert(numbers.end(),
                   {static_cast<double>(first_sequence), static_cast<double>(bytes)});
  }
  return FromNumbers(env, numbers);
}

Napi::Value FromProperties(Napi::Env env, const TableProperties& properties) {
  Napi::Object table = Napi::Object::New(env);
  table["id"] = FromInteger(env, properties.id);
  table["size"] = FromInteger(env, properties.size);
  table["dataSize"] = FromInteger(env, properties.data_size);
  table["entries"] = FromInteger(env, properties.entries);
  table["deletes"] = FromInteger(env, properties.deletes);
  table["expiring"] = FromInteger(env, properties.expiring);
  table["separatedBytes"] = FromInteger(env, properties.separated_bytes);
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
