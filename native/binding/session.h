#pragma once

#include <napi.h>

#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "base/shared_pools.h"
#include "base/task_queue.h"
#include "binding/loop_ring.h"
#include "binding/mailbox.h"
#include "cache/flash_cache.h"
#include "device/device_set.h"
#include "device/governor.h"
#include "device/metered_device.h"
#include "store/replica.h"
#include "store/store.h"
#include "table/fetcher.h"

namespace zone_level {

// What a store shares with the others under its governor.
struct Tenancy {
  // Each is empty for a store with no governor.
  SharedPools::StoreGroup group;
  std::shared_ptr<Governor> governor;
  std::shared_ptr<Governor::Tenant> tenant;
  std::shared_ptr<Caches> caches;
};

// An open device, the store on it, and the queues that serve them. Tasks may use plain references
// to the device and the store, since the queues stop first.
class Session {
 public:
  // Closed by Close, or else when its JavaScript thread ends.
  class Handle {
   public:
    static Handle Open(Napi::Env env, Tenancy tenancy);
    // Throws once the session is closed.
    Session* operator->() const;
    void Close() const;

   private:
    struct Slot;
    std::shared_ptr<Slot> slot_;
  };

  Session(Napi::Env env, Tenancy tenancy) : tenancy(std::move(tenancy)), mailbox(env) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { StopQueues(); }

  void Attach(std::unique_ptr<ZonedDevice> device);
  // `write_memory` is what it adds to the budget for its memtables and jobs.
  Store& CreateStore(size_t cache_size, size_t write_memory, Sequence sequence);
  // These two throw if there is none yet.
  const std::shared_ptr<MeteredDevice>& device();
  Store& store();
  // Makes the store one that follows another's, at first use.
  Replica& replica() { return replica_ ? *replica_ : replica_.emplace(store(), *device()); }

  // Made at first use. Both are null if there is no io_uring, or `may_use_ring` is false.
  IoRing* Ring(Napi::Env env);
  Fetcher* FetcherOf(Napi::Env env) { return Ring(env) != nullptr ? &*fetcher_ : nullptr; }

  // Appends through the ring, if the device takes that. `owner` keeps `data` alive.
  std::optional<Napi::Promise> StartAppend(Napi::Env env, const Extent& to, Bytes data,
                                           IoClass io_class, std::shared_ptr<const void> owner);

  // Runs `work` on a queue. The promise gets `convert(env, result)`, made on the JavaScript thread.
  template <typename Work, typename Convert>
  Napi::Promise Run(TaskQueue& queue, Work work, Convert convert) {
    return Start(queue, [work = std::move(work), convert = std::move(convert)]() mutable {
      auto result = std::make_shared<std::invoke_result_t<Work>>(work());
      return Mailbox::MakeValue([result, convert](Napi::Env env) { return convert(env, *result); });
    });
  }

  template <typename Work>
  Napi::Promise Run(TaskQueue& queue, Work work) {
    return Start(queue, [work = std::move(work)]() mutable {
      work();
      return Mailbox::MakeValue();
    });
  }

  // Lets go of `owner` on another thread: freeing a memtable would hold up this one.
  void Dispose(std::shared_ptr<const void> owner) {
    merges.Post([owner = std::move(owner)] {});
  }

  const Tenancy tenancy;
  bool may_use_ring = false;
  const std::shared_ptr<SharedPools> pools = SharedPools::Acquire();
  Mailbox mailbox;
  // Gets the log's events.
  Napi::FunctionReference log_listener;
  // This device, and the store's tiers.
  DeviceSet devices;
  std::shared_ptr<ZonedDevice> flash_device;
  std::unique_ptr<FlashCache> flash_cache;

  // Apart, so that nothing urgent waits for a thread behind something slow.
  TaskQueue reads = pools->IoQueue(16, tenancy.group);
  TaskQueue read_ahead = pools->IoQueue(16, tenancy.group);
  TaskQueue log = pools->LogQueue(2, tenancy.group);
  TaskQueue commands = pools->IoQueue(8, tenancy.group);
  TaskQueue transfers = pools->BackgroundQueue(8, tenancy.group);
  TaskQueue merges = pools->BackgroundQueue(8, tenancy.group);

 private:
  Napi::Promise Start(TaskQueue& queue, std::function<Mailbox::MakeValue()> task);
  void Post(TaskQueue& queue, Mailbox::Ticket ticket, std::function<Mailbox::MakeValue()> task);
  void StopQueues();

  std::shared_ptr<MeteredDevice> device_;
  std::unique_ptr<Store> store_;
  std::optional<Replica> replica_;
  std::optional<MemoryCharge> write_memory_;
  std::unique_ptr<LoopRing> ring_;
  std::optional<Fetcher> fetcher_;
};

}  // namespace zone_level
