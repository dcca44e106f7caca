#include "binding/batch_memory.h"

#include <utility>

namespace zone_level {
namespace {

using Owner = std::unique_ptr<PageBlock>;

constexpr napi_type_tag kTag{0x7a6f6e652d6c6576, 0x62617463682d6d65};

}  // namespace

Napi::Value NewBatchMemory(Napi::Env env, size_t size) {
  auto owner = std::make_unique<Owner>(std::make_unique<PageBlock>(size));
  const auto release = [](auto /*env*/, void* /*data*/, void* hint) {
    const std::unique_ptr<Owner> owned(static_cast<Owner*>(hint));
  };
  napi_value buffer = nullptr;
  if (napi_create_external_buffer(env, size, (*owner)->data(), release, owner.get(), &buffer) !=
      napi_ok) {
    return env.Undefined();
  }
  // From here on, `release` frees it.
  if (napi_wrap(env, buffer, owner.release(), nullptr, nullptr, nullptr) == napi_ok)
    napi_type_tag_object(env, buffer, &kTag);
  return {env, buffer};
}

std::unique_ptr<PageBlock> TakeBatchMemory(Napi::Value buffer) {
  const Napi::Env env = buffer.Env();
  bool is_ours = false;
  void* owner = nullptr;
  if (napi_check_object_type_tag(env, buffer, &kTag, &is_ours) != napi_ok || !is_ours ||
      buffer.As<Napi::TypedArray>().ByteLength() == 0 ||
      napi_unwrap(env, buffer, &owner) != napi_ok) {
    return nullptr;
  }
  // First, since detaching may release the owner.
  Owner memory = std::move(*static_cast<Owner*>(owner));
  if (napi_detach_arraybuffer(env, buffer.As<Napi::TypedArray>().ArrayBuffer()) == napi_ok)
    return memory;
  *static_cast<Owner*>(owner) = std::move(memory);
  return nullptr;
}

}  // namespace zone_level
