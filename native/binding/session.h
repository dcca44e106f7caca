#pragma once

#include <napi.h>

#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

#include "base/worker_pool.h"
#include "binding/mailbox.h"
#include "device/metered_device.h"
#include "store/store.h"

namespace zone_level {

// An open device, the store on it, and the threads that serve them. Tasks may use plain references
// to the device and the store, since the threads end first.
class Session {
 public:
  // Closed by Close, or else when its JavaScript thread ends.
  class Handle {
   public:
    static Handle Open(Napi::Env env);
    // Throws once the session is closed.
    Session* operator->() const;
    void Close() const;

   private:
    struct Slot;
    std::shared_ptr<Slot> slot_;
  };

  explicit Session(Napi::Env env) : mailbox(env) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { StopThreads(); }

  void Attach(std::unique_ptr<ZonedDevice> device);
  Store& CreateStore(size_t cache_size, Sequence sequence);
  // These two throw if there is none yet.
  MeteredDevice& device();
  Store& store();

  // Runs `work` on a pool. The promise gets `convert(env, result)`, made on the JavaScript thread.
  template <typename Work, typename Convert>
  Napi::Promise Run(WorkerPool& pool, Work work, Convert convert) {
    return Start(pool, [work = std::move(work), convert = std::move(convert)]() mutable {
      auto result = std::make_shared<std::invoke_result_t<Work>>(work());
      return Mailbox::MakeValue([result, convert](Napi::Env env) { return convert(env, *result); });
    });
  }

  template <typename Work>
  Napi::Promise Run(WorkerPool& pool, Work work) {
    return Start(pool, [work = std::move(work)]() mutable {
      work();
      return Mailbox::MakeValue();
    });
  }

  // Lets go of `owner` on another thread: freeing a memtable would hold up this one.
  void Dispose(std::shared_ptr<const void> owner) {
    commands.Post([owner = std::move(owner)] {});
  }

  Mailbox mailbox;
  // Gets the log's events.
  Napi::FunctionReference log_listener;

  // Apart, so that nothing urgent waits for a thread behind something slow.
  WorkerPool reads{"zl-read", 16};
  WorkerPool log{"zl-log", 1};
  WorkerPool commands{"zl-device", 8};
  WorkerPool merges{"zl-merge", 5, /*niceness=*/5};

 private:
  Napi::Promise Start(WorkerPool& pool, std::function<Mailbox::MakeValue()> task);
  void StopThreads();

  std::unique_ptr<MeteredDevice> device_;
  std::unique_ptr<Store> store_;
};

}  // namespace zone_level
