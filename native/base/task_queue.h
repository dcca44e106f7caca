#pragma once

#include <memory>

#include "base/worker_pool.h"

namespace zone_level {

// One owner's tasks, on a pool that others may share. At most `limit` of them run at once, so an
// owner whose tasks are slow cannot take all the threads.
class TaskQueue {
 public:
  using Task = WorkerPool::Task;

  TaskQueue(std::shared_ptr<WorkerPool> pool, size_t limit);
  // With a pool of its own.
  TaskQueue(const char* name, size_t limit)
      : TaskQueue(std::make_shared<WorkerPool>(name, limit), limit) {}
  TaskQueue(const TaskQueue&) = delete;
  TaskQueue& operator=(const TaskQueue&) = delete;
  ~TaskQueue() { Stop(); }

  void Post(Task task);
  void PostAt(WorkerPool::Clock::time_point due, Task task);
  // As WorkerPool::Stop, for this queue's tasks.
  void Stop();

 private:
  struct State;

  const std::shared_ptr<WorkerPool> pool_;
  const std::shared_ptr<State> state_;
};

}  // namespace zone_level
