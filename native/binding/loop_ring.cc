#include "binding/loop_ring.h"

#include <cstdlib>
#include <utility>

#ifdef ZONE_LEVEL_IO_URING

// The few functions that we use of libuv, whose ABI is stable and whose header is not among
// Node-API's. They are weak, since other runtimes lack them.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
[[gnu::weak]] size_t uv_handle_size(int type);
[[gnu::weak]] void* uv_handle_get_data(const void* handle);
[[gnu::weak]] void uv_handle_set_data(void* handle, void* data);
[[gnu::weak]] int uv_poll_init(uv_loop_s* loop, void* poll, int descriptor);
[[gnu::weak]] int uv_poll_start(void* poll, int events, void (*callback)(void*, int, int));
[[gnu::weak]] void uv_unref(void* handle);
[[gnu::weak]] void uv_close(void* handle, void (*callback)(void*));
}
// NOLINTEND(readability-identifier-naming)

namespace zone_level {
namespace {

constexpr int kUvPoll = 8;
constexpr int kUvReadable = 1;

}  // namespace

std::unique_ptr<LoopRing> LoopRing::Create(Napi::Env env) {
  uv_loop_s* loop = nullptr;
  if (uv_poll_init == nullptr || napi_get_uv_event_loop(env, &loop) != napi_ok) return nullptr;
  std::unique_ptr<IoRing> ring = IoRing::Create();
  std::unique_ptr<void, void (*)(void*)> poll(std::malloc(uv_handle_size(kUvPoll)), std::free);
  if (!ring || !poll || uv_poll_init(loop, poll.get(), ring->descriptor()) != 0) return nullptr;
  uv_handle_set_data(poll.get(), ring.get());
  uv_poll_start(poll.get(), kUvReadable, [](void* handle, int /*status*/, int /*events*/) {
    static_cast<IoRing*>(uv_handle_get_data(handle))->Reap();
  });
  uv_unref(poll.get());
  return std::make_unique<LoopRing>(std::move(ring), poll.release());
}

// The callback is not one of ours: the addon may be unloaded before the loop calls it.
LoopRing::~LoopRing() { uv_close(poll_, std::free); }

}  // namespace zone_level

#else

std::unique_ptr<zone_level::LoopRing> zone_level::LoopRing::Create(Napi::Env /*env*/) {
  return nullptr;
}
zone_level::LoopRing::~LoopRing() = default;

#endif
