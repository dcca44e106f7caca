#include "base/worker_pool.h"

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <system_error>
#include <utility>

namespace zone_level {

void WorkerPool::Post(Task task) {
  std::unique_lock lock(mutex_);
  if (stopping_) return;
  ready_.push_back(std::move(task));
  WakeWorker(lock);
}

void WorkerPool::PostAt(Clock::time_point due, Task task) {
  std::unique_lock lock(mutex_);
  if (stopping_) return;
  timed_.emplace(due, std::move(task));
  WakeWorker(lock);
}

void WorkerPool::Stop() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  std::vector<std::thread> threads = std::exchange(threads_, {});
  lock.unlock();
  wake_.notify_all();
  for (std::thread& thread : threads) thread.join();
}

void WorkerPool::WakeWorker(std::unique_lock<std::mutex>& lock) {
  if (threads_.empty() || (ready_.size() > idle_threads_ && threads_.size() < max_threads_)) {
    try {
      threads_.emplace_back([this] { Work(); });
    } catch (const std::system_error&) {
      // At the system's thread limit, any thread that we already have will do.
      if (threads_.empty()) {
        ready_.clear();
        timed_.clear();
        throw;
      }
    }
  }
  lock.unlock();
  wake_.notify_one();
}

void WorkerPool::Work() {
  pthread_setname_np(pthread_self(), name_);
  // On Linux, a priority belongs to one thread.
  if (niceness_ != 0) setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + niceness_);

  std::unique_lock lock(mutex_);
  while (true) {
    while (!timed_.empty() && timed_.begin()->first <= Clock::now()) {
      ready_.push_back(std::move(timed_.extract(timed_.begin()).mapped()));
    }
    if (!ready_.empty()) {
      Task task = std::move(ready_.front());
      ready_.pop_front();
      lock.unlock();
      task();
      task = nullptr;  // What it captured may be slow to free.
      lock.lock();
      continue;
    }
    if (stopping_) return;
    ++idle_threads_;
    if (timed_.empty()) {
      wake_.wait(lock);
    } else {
      const Clock::time_point due = timed_.begin()->first;
      wake_.wait_until(lock, due);
    }
    --idle_threads_;
  }
}

}  // namespace zone_level
