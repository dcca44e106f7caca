#include "base/worker_pool.h"

#include <system_error>
#include <utility>

#include "base/error.h"
#include "platform/thread.h"

namespace zone_level {
namespace {

constexpr std::chrono::seconds kIdleTime{2};

}  // namespace

WorkerPool::Queue::Queue(QueueOptions options)
    : limit(options.limit), own(options.max_reserved), groups(std::move(options.groups)) {
  std::erase(groups, nullptr);
}

WorkerPool::WorkerPool(const char* name, size_t max_threads, int niceness)
    : name_(name), niceness_(niceness), workers_(max_threads) {
  sleepers_.reserve(max_threads);
  const Lock lock(mutex_);
  try {
    StartThread();
  } catch (const std::system_error& error) {
    throw Error(ErrorCode::kIo,
                "Could not start a thread: " + error.code().message() +
                    ". Raise the limit on processes: `ulimit -u`, or the container's.",
                error.code().value());
  }
}

WorkerPool::~WorkerPool() {
  Lock lock(mutex_);
  stopping_ = true;
  while (!sleepers_.empty()) WakeSleeper();
  lock.unlock();
  for (Worker& worker : workers_) {
    if (worker.thread.joinable()) worker.thread.join();
  }
}

void WorkerPool::Post(Queue& queue, Task task) {
  Lock lock(mutex_);
  if (queue.stopped || !Enqueue(queue, std::move(task))) return;
  KeepSpareThread();
  Worker* const worker = TakeSleeper();
  lock.unlock();
  if (worker != nullptr) worker->wake.notify_one();
}

void WorkerPool::PostAt(Queue& queue, Clock::time_point due, Task task) {
  const Lock lock(mutex_);
  if (queue.stopped) return;
  const auto timer = timers_.emplace(due, Timer{&queue, std::move(task)});
  if (timer == timers_.begin() && !sleepers_.empty()) sleepers_.front()->wake.notify_one();
}

void WorkerPool::Stop(Queue& queue) {
  std::vector<Task> dropped;  // Freed after the lock is released.
  Lock lock(mutex_);
  EnqueueDueTimers();
  queue.stopped = true;
  for (auto& [due, timer] : timers_) {
    if (timer.queue == &queue) dropped.push_back(std::move(timer.task));
  }
  std::erase_if(timers_, [&](const auto& entry) { return entry.second.queue == &queue; });

  // The pool may be full of other queues' tasks, so the caller runs what has not started.
  while (!queue.tasks.empty() || queue.own.running_ > 0) {
    if (queue.tasks.empty() || queue.own.running_ == queue.limit) {
      queue.task_ended.wait(lock);
      continue;
    }
    Task task = Dequeue(queue);
    ++queue.own.running_;
    lock.unlock();
    std::exchange(task, nullptr)();
    lock.lock();
    --queue.own.running_;
  }
}

void WorkerPool::Work(Worker& self) {
  os::NameThread(name_);
  if (niceness_ != 0) os::LowerThreadPriority(niceness_);

  Lock lock(mutex_);
  while (!stopping_) {
    EnqueueDueTimers();
    if (Queue* const queue = NextQueue()) {
      RunNext(*queue, lock);
    } else if (!Sleep(self, lock)) {
      break;
    }
  }
  self.alive = false;
  --threads_;
}

bool WorkerPool::Enqueue(Queue& queue, Task task) {
  queue.tasks.push_back(std::move(task));
  if (queue.tasks.size() == 1) queue.turn = waiting_.insert(waiting_.end(), &queue);
  return queue.own.running_ + queue.tasks.size() <= queue.limit && MayStart(queue);
}

void WorkerPool::EnqueueDueTimers() {
  while (!timers_.empty() && timers_.begin()->first <= Clock::now()) {
    Timer timer = std::move(timers_.extract(timers_.begin()).mapped());
    if (Enqueue(*timer.queue, std::move(timer.task))) WakeSleeper();
  }
}

WorkerPool::Task WorkerPool::Dequeue(Queue& queue) {
  Task task = std::move(queue.tasks.front());
  queue.tasks.pop_front();
  if (queue.tasks.empty()) {
    waiting_.erase(queue.turn);
  } else {
    waiting_.splice(waiting_.end(), waiting_, queue.turn);
  }
  return task;
}

bool WorkerPool::MayStart(const Queue& queue) const {
  size_t reserved = queue.own.reserved();
  for (const auto& group : queue.groups) reserved += group->reserved();
  return queue.own.running_ < queue.limit && busy_threads_ + reserved < workers_.size();
}

WorkerPool::Queue* WorkerPool::NextQueue() const {
  Queue* best = nullptr;
  for (Queue* const queue : waiting_) {
    if (best != nullptr && best->own.running_ <= queue->own.running_) continue;
    if (MayStart(*queue)) best = queue;
    if (best != nullptr && best->own.running_ == 0) break;
  }
  return best;
}

void WorkerPool::RunNext(Queue& queue, Lock& lock) {
  Task task = Dequeue(queue);
  ++busy_threads_;
  ++queue.own.running_;
  for (const auto& group : queue.groups) ++group->running_;
  KeepSpareThread();
  // If another task can start, and no thread is on its way to it, pass the work on.
  if (threads_ == busy_threads_ + sleepers_.size() && NextQueue() != nullptr) WakeSleeper();

  lock.unlock();
  // Frees it too: what it captured may be slow to free.
  std::exchange(task, nullptr)();
  lock.lock();

  --busy_threads_;
  --queue.own.running_;
  for (const auto& group : queue.groups) --group->running_;
  if (queue.stopped) queue.task_ended.notify_all();
}

bool WorkerPool::Sleep(Worker& self, Lock& lock) {
  const bool watches_timers = sleepers_.empty();
  const Clock::time_point idle_until = Clock::now() + kIdleTime;
  sleepers_.push_back(&self);
  self.asleep = true;
  if (!watches_timers) {
    if (self.wake.wait_until(lock, idle_until, [&] { return !self.asleep; })) return true;
    std::erase(sleepers_, &self);
    return false;
  }
  while (self.asleep) {
    if (timers_.empty()) {
      self.wake.wait(lock);
    } else {
      // A copy: the timer may be gone before the wait ends.
      const Clock::time_point due = timers_.begin()->first;
      self.wake.wait_until(lock, due);
    }
    EnqueueDueTimers();
  }
  return true;
}

WorkerPool::Worker* WorkerPool::TakeSleeper() {
  if (sleepers_.empty()) return nullptr;
  Worker* const worker = sleepers_.back();
  sleepers_.pop_back();
  worker->asleep = false;
  return worker;
}

void WorkerPool::WakeSleeper() {
  if (Worker* const worker = TakeSleeper()) worker->wake.notify_one();
}

void WorkerPool::StartThread() {
  Worker& worker = *std::find_if(workers_.begin(), workers_.end(),
                                 [](const Worker& place) { return !place.alive; });
  if (worker.thread.joinable()) worker.thread.join();
  worker.thread = std::thread([this, &worker] { Work(worker); });
  worker.alive = true;
  ++threads_;
}

// With one thread always spare, timers fire while tasks block. It also means that the pool's own
// threads start the others, which so do not inherit the priority of whoever posts.
void WorkerPool::KeepSpareThread() {
  if (busy_threads_ < threads_ || threads_ == workers_.size()) return;
  try {
    StartThread();
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    // At the system's limit, the threads that we have must do. The next task tries again.
  }
}

}  // namespace zone_level
