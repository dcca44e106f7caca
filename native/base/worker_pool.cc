#include "base/worker_pool.h"

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>
#include <utility>

namespace zone_level {
namespace {

constexpr std::chrono::seconds kIdleTime{2};

}  // namespace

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
  if (ended_.joinable()) threads.push_back(std::move(ended_));
  lock.unlock();
  wake_.notify_all();
  for (std::thread& thread : threads) thread.join();
}

void WorkerPool::WakeWorker(std::unique_lock<std::mutex>& lock) {
  const bool short_handed = ready_.size() + (timed_.empty() ? 0 : 1) > idle_threads_;
  if (threads_.empty() || (short_handed && threads_.size() < max_threads_)) {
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
  // On Linux, a priority belongs to one thread, which starts with that of its creator.
  if (niceness_ != 0) setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, getpid()) + niceness_);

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
    const Clock::time_point patience = Clock::now() + kIdleTime;
    ++idle_threads_;
    // A copy: the timer may be gone before the wait ends.
    const Clock::time_point until =
        timed_.empty() ? patience : std::min(patience, timed_.begin()->first);
    wake_.wait_until(lock, until);
    --idle_threads_;
    const bool is_spare = ready_.empty() && (timed_.empty() || idle_threads_ > 0);
    if (is_spare && !stopping_ && Clock::now() >= patience) {
      const auto self = std::find_if(threads_.begin(), threads_.end(), [](const auto& thread) {
        return thread.get_id() == std::this_thread::get_id();
      });
      std::thread before = std::exchange(ended_, std::move(*self));
      threads_.erase(self);
      lock.unlock();
      // Whoever is left must look at the clock in its place.
      wake_.notify_one();
      if (before.joinable()) before.join();
      return;
    }
  }
}

}  // namespace zone_level
