#pragma once

#include <memory>

#include "base/worker_pool.h"

namespace zone_level {

// One owner's tasks, which start in order of arrival, on a pool that others may share. Thread-safe.
class TaskQueue {
 public:
  using Task = WorkerPool::Task;

  // `pool` must outlive the queue.
  TaskQueue(WorkerPool& pool, WorkerPool::QueueOptions options);
  // With a pool of its own.
  TaskQueue(const char* name, size_t limit);
  TaskQueue(const TaskQueue&) = delete;
  TaskQueue& operator=(const TaskQueue&) = delete;
  ~TaskQueue() { Stop(); }

  void Post(Task task);
  // The task joins the queue when it is due.
  void PostAt(WorkerPool::Clock::time_point due, Task task);
  // Finishes the tasks that are due, and drops the others and all later ones. It never waits for
  // another queue: tasks that have no thread run on the caller's. Not to be called from a task.
  void Stop();

 private:
  const std::unique_ptr<WorkerPool> own_pool_;
  WorkerPool& pool_;
  WorkerPool::Queue queue_;
};

}  // namespace zone_level
