#include "binding/js_values.h"

#include <new>

namespace zone_level {
namespace {

Napi::Error Coded(Napi::Env env, const char* code, const std::string& message) {
  Napi::Error error = Napi::Error::New(env, message);
  error.Set("code", code);
  return error;
}

const char* CodeName(ErrorCode code) {
  switch (code) {
    case ErrorCode::kCorruption:
      return "LEVEL_CORRUPTION";
    case ErrorCode::kLocked:
      return "LEVEL_LOCKED";
    case ErrorCode::kNoSpace:
      return "ZONE_NO_SPACE";
    case ErrorCode::kNotZoned:
      return "ZONE_FORMAT";
    case ErrorCode::kIo:
    case ErrorCode::kInvalidArgument:
      break;
  }
  return "LEVEL_IO_ERROR";
}

void Check(napi_env env, napi_status status) {
  if (status != napi_ok) throw Napi::Error::New(env);
}

}  // namespace

std::span<char> ToSpan(Napi::Value value) {
  void* data = nullptr;
  size_t size = 0;
  Check(value.Env(), napi_get_buffer_info(value.Env(), value, &data, &size));
  return {static_cast<char*>(data), size};
}

Bytes ToBytes(Napi::Value value, Napi::Value length) {
  const std::span<char> all = ToSpan(value);
  return {all.data(), ToInteger(length, all.size())};
}

std::string ToKey(Napi::Value value) {
  size_t size = 0;
  Check(value.Env(), napi_get_value_string_latin1(value.Env(), value, nullptr, 0, &size));
  std::string key(size, '\0');
  Check(value.Env(), napi_get_value_string_latin1(value.Env(), value, key.data(), size + 1, &size));
  return key;
}

std::optional<std::string> ToOptionalKey(Napi::Value value) {
  if (value.IsUndefined()) return std::nullopt;
  return ToKey(value);
}

Napi::Value FromKey(Napi::Env env, Bytes key) {
  napi_value text = nullptr;
  Check(env, napi_create_string_latin1(env, key.data(), key.size(), &text));
  return {env, text};
}

Napi::Value FromBuffer(Napi::Env env, Buffer bytes) {
  constexpr size_t kMaxCopiedSize = size_t{4} << 20;
  if (bytes.size() <= kMaxCopiedSize) return FromBytes(env, bytes.view());
  auto owner = std::make_unique<Buffer>(std::move(bytes));
  const std::span<char> span = owner->span();
  const auto release = [](Napi::Env /*env*/, char* /*data*/, Buffer* owned) { delete owned; };
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): `release` frees it
  return Napi::Buffer<char>::NewOrCopy(env, span.data(), span.size(), release, owner.release());
}

std::vector<uint64_t> ToIntegers(Napi::Value value) {
  return ToVector(value, [](Napi::Value item) { return ToInteger(item); });
}

Napi::Error ToJsError(Napi::Env env, const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const Napi::Error& error) {
    return error;
  } catch (const Error& error) {
    Napi::Error coded = Coded(env, CodeName(error.code()), error.what());
    if (error.system_error() != 0) coded.Set("errno", FromInteger(env, error.system_error()));
    return coded;
  } catch (const std::bad_alloc&) {
    return Coded(env, "LEVEL_IO_ERROR", "Out of memory. Lower cacheSize or writeBufferSize.");
  } catch (const std::exception& error) {
    return Coded(env, "LEVEL_IO_ERROR", error.what());
  }
}

}  // namespace zone_level
