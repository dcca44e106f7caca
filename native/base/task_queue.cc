#include "base/task_queue.h"

#include <utility>

namespace zone_level {

// A timer in the pool may outlive the queue, and this with it.
struct TaskQueue::State {
  explicit State(size_t limit) : limit(limit) {}

  // Returns whether the caller must see to it that Work is called.
  bool Add(Task task) {
    const std::lock_guard lock(mutex);
    if (stopped) return false;
    tasks.push_back(std::move(task));
    if (workers == limit) return false;
    ++workers;
    return true;
  }

  void Work() {
    std::unique_lock lock(mutex);
    while (!tasks.empty()) {
      Task task = std::move(tasks.front());
      tasks.pop_front();
      lock.unlock();
      task();
      task = nullptr;  // What it captured may be slow to free.
      lock.lock();
    }
    if (--workers == 0) idle.notify_all();
  }

  const size_t limit;
  std::mutex mutex;  // Guards all below.
  std::condition_variable idle;
  std::deque<Task> tasks;
  size_t workers = 0;
  bool stopped = false;
};

TaskQueue::TaskQueue(std::shared_ptr<WorkerPool> pool, size_t limit)
    : pool_(std::move(pool)), state_(std::make_shared<State>(limit)) {}

void TaskQueue::Post(Task task) {
  if (!state_->Add(std::move(task))) return;
  try {
    pool_->Post([state = state_] { state->Work(); });
  } catch (...) {
    // The pool has no thread at all, so nothing else of ours is running.
    const std::lock_guard lock(state_->mutex);
    state_->tasks.clear();
    --state_->workers;
    throw;
  }
}

void TaskQueue::PostAt(WorkerPool::Clock::time_point due, Task task) {
  pool_->PostAt(due, [state = state_, task = std::move(task)] {
    if (state->Add(task)) state->Work();
  });
}

void TaskQueue::Stop() {
  std::unique_lock lock(state_->mutex);
  state_->stopped = true;
  state_->idle.wait(lock, [this] { return state_->workers == 0; });
}

}  // namespace zone_level
