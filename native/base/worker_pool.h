#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

namespace zone_level {

// Runs tasks in order of arrival, on threads that start when they are needed and end when idle.
class WorkerPool {
 public:
  using Clock = std::chrono::steady_clock;
  // Must not throw.
  using Task = std::function<void()>;

  // `name` shows in top and in profiles: at most 15 characters. `niceness` is added to the
  // process's.
  WorkerPool(const char* name, size_t max_threads, int niceness = 0)
      : name_(name), max_threads_(max_threads), niceness_(niceness) {}
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  ~WorkerPool() { Stop(); }

  void Post(Task task);
  // Late if the threads that watch the clock are busy then.
  void PostAt(Clock::time_point due, Task task);

  // Runs the tasks that are due, drops those that are not, and ends the threads. Later tasks are
  // dropped too. Not to be called from a task.
  void Stop();

 private:
  void WakeWorker(std::unique_lock<std::mutex>& lock);
  void Work();

  const char* const name_;
  const size_t max_threads_;
  const int niceness_;

  std::mutex mutex_;  // Guards all below.
  std::condition_variable wake_;
  std::deque<Task> ready_;
  std::multimap<Clock::time_point, Task> timed_;
  std::vector<std::thread> threads_;
  std::thread ended_;  // The last to end by itself. Each joins the one before.
  size_t idle_threads_ = 0;
  bool stopping_ = false;
};

}  // namespace zone_level
