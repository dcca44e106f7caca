#include "base/task_queue.h"

#include <utility>

namespace zone_level {

TaskQueue::TaskQueue(WorkerPool& pool, WorkerPool::QueueOptions options)
    : pool_(pool), queue_(std::move(options)) {}

TaskQueue::TaskQueue(const char* name, size_t limit)
    : own_pool_(std::make_unique<WorkerPool>(name, limit)),
      pool_(*own_pool_),
      queue_({limit, 0, {}}) {}

void TaskQueue::Post(Task task) { pool_.Post(queue_, std::move(task)); }

void TaskQueue::PostAt(WorkerPool::Clock::time_point due, Task task) {
  pool_.PostAt(queue_, due, std::move(task));
}

void TaskQueue::Stop() { pool_.Stop(queue_); }

}  // namespace zone_level
