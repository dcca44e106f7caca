#pragma once

#include <napi.h>

#include <cstdint>
#include <exception>
#include <optional>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "base/buffer.h"
#include "base/bytes.h"
#include "base/error.h"

// Conversions between JavaScript and C++. Each throws on a value of the wrong type or range.
namespace zone_level {

inline constexpr uint64_t kMaxSafeInteger = (uint64_t{1} << 53) - 1;

inline uint64_t CheckedInteger(double number, uint64_t highest = kMaxSafeInteger) {
  if (number >= 0 && number <= static_cast<double>(highest)) return static_cast<uint64_t>(number);
  ThrowInvalidArgument("A number is out of range");
}

inline uint64_t ToInteger(Napi::Value value, uint64_t highest = kMaxSafeInteger) {
  return CheckedInteger(value.As<Napi::Number>().DoubleValue(), highest);
}

inline uint32_t ToUint32(Napi::Value value) { return ToInteger(value, UINT32_MAX); }
inline double ToAmount(Napi::Value value) {
  const double number = value.As<Napi::Number>().DoubleValue();
  if (number >= 0 && number <= static_cast<double>(kMaxSafeInteger)) return number;
  ThrowInvalidArgument("A number is out of range");
}

inline bool ToBoolean(Napi::Value value) { return value.As<Napi::Boolean>().Value(); }

template <typename Enum>
Enum ToEnum(Napi::Value value, Enum last) {
  return static_cast<Enum>(ToInteger(value, static_cast<uint64_t>(last)));
}

// The memory of a Uint8Array, which lasts until JavaScript runs again.
std::span<char> ToSpan(Napi::Value value);
// Its first `length` bytes.
Bytes ToBytes(Napi::Value value, Napi::Value length);

// In the model, a key is a string with one character a byte.
std::string ToKey(Napi::Value value);
std::optional<std::string> ToOptionalKey(Napi::Value value);
Napi::Value FromKey(Napi::Env env, Bytes key);

inline Napi::Value FromInteger(Napi::Env env, uint64_t number) {
  return Napi::Number::New(env, static_cast<double>(number));
}

inline Napi::Value FromBytes(Napi::Env env, Bytes bytes) {
  return Napi::Buffer<char>::Copy(env, bytes.data(), bytes.size());
}

// Hands large bytes over without a copy.
Napi::Value FromBuffer(Napi::Env env, Buffer bytes);

template <typename Convert>
auto ToVector(Napi::Value value, Convert convert) {
  const auto array = value.As<Napi::Array>();
  const uint32_t length = array.Length();
  std::vector<std::invoke_result_t<Convert, Napi::Value>> items;
  items.reserve(length);
  for (uint32_t i = 0; i < length; ++i) items.push_back(convert(array.Get(i)));
  return items;
}

std::vector<uint64_t> ToIntegers(Napi::Value value);

template <typename Items, typename Convert>
Napi::Value FromVector(Napi::Env env, const Items& items, Convert convert) {
  Napi::Array array = Napi::Array::New(env, items.size());
  uint32_t index = 0;
  for (const auto& item : items) array.Set(index++, convert(env, item));
  return array;
}

inline Napi::Value FromNumbers(Napi::Env env, const std::vector<double>& numbers) {
  auto array = Napi::Float64Array::New(env, numbers.size());
  std::copy(numbers.begin(), numbers.end(), array.Data());
  return array;
}

// An Error with the `code` that lib/errors.ts gives the failure.
Napi::Error ToJsError(Napi::Env env, const std::exception_ptr& failure);

}  // namespace zone_level
