#pragma once

#include <memory>

#include "base/task_queue.h"

namespace zone_level {

// The threads of all stores in the process, worker threads included, and how they are shared out.
class SharedPools {
 public:
  static constexpr size_t kIoThreads = 46;
  static constexpr size_t kBackgroundThreads = 18;

  // Stores that may all be kept waiting at once, as those under one governor are. However many they
  // are, they leave threads for the rest.
  struct StoreGroup {
    std::shared_ptr<WorkerPool::Group> io;
    std::shared_ptr<WorkerPool::Group> background;

    static StoreGroup Create();
  };

  // The threads end when the last holder lets go. Throws if none can be started.
  static std::shared_ptr<SharedPools> Acquire();

  // Each queue runs at most `limit` tasks at once, and must not outlive the pools. `stores` is
  // empty for a store that is in no group.
  TaskQueue LogQueue(size_t limit, const StoreGroup& stores);
  TaskQueue IoQueue(size_t limit, const StoreGroup& stores);
  // Its tasks run at a lower priority.
  TaskQueue BackgroundQueue(size_t limit, const StoreGroup& stores);

 private:
  SharedPools();

  WorkerPool io_;
  WorkerPool background_;
  // Logs and other I/O leave threads for each other.
  const std::shared_ptr<WorkerPool::Group> logs_;
  const std::shared_ptr<WorkerPool::Group> other_io_;
};

}  // namespace zone_level
