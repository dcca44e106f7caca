#pragma once

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace zone_level {

// A bounded set of threads, which TaskQueues share. Threads start when they are needed, and all but
// one end when idle. That one lets posting succeed even if the system refuses more.
//
// A task may block for any length of time, so busy queues must leave threads free for the others: a
// task starts only if more threads are free than its queue and its groups reserve between them.
// Of the queues that may start one, that with the fewest running goes first, and equals take turns.
class WorkerPool {
 public:
  using Clock = std::chrono::steady_clock;
  // Must not throw, and must not wait for a task that has yet to start.
  using Task = std::function<void()>;

  // Queues of one pool that may all block for the same cause.
  class Group {
   public:
    // The group reserves a free thread for each one that it holds, up to `max_reserved`.
    explicit Group(size_t max_reserved) : max_reserved_(max_reserved) {}

   private:
    friend WorkerPool;
    size_t reserved() const { return std::min(running_, max_reserved_); }

    size_t max_reserved_;
    size_t running_ = 0;  // Guarded by the pool's mutex.
  };

  struct QueueOptions {
    // How many of the queue's tasks may run at once.
    size_t limit = 1;
    // As for a group.
    size_t max_reserved = 0;
    // Null ones are ignored.
    std::vector<std::shared_ptr<Group>> groups;
  };

  // `name` shows in top and in profiles: at most 15 characters. `niceness` is added to the
  // process's. Throws if the first thread cannot start.
  WorkerPool(const char* name, size_t max_threads, int niceness = 0);
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  // Requires that all its queues have stopped.
  ~WorkerPool();

 private:
  friend class TaskQueue;
  using Lock = std::unique_lock<std::mutex>;

  // The pool's side of a TaskQueue. Guarded by mutex_.
  struct Queue {
    explicit Queue(QueueOptions options);

    const size_t limit;
    Group own;
    std::vector<std::shared_ptr<Group>> groups;
    std::deque<Task> tasks;
    std::list<Queue*>::iterator turn;  // Its place in waiting_, while it has tasks.
    bool stopped = false;
    std::condition_variable task_ended;  // Notified only once stopped.
  };
  struct Timer {
    Queue* queue;
    Task task;
  };
  // A place for a thread. One that has ended is joined when its place is next used.
  struct Worker {
    std::thread thread;
    std::condition_variable wake;
    bool alive = false;
    bool asleep = false;
  };

  void Post(Queue& queue, Task task);
  void PostAt(Queue& queue, Clock::time_point due, Task task);
  void Stop(Queue& queue);
  void Work(Worker& self);

  // These need mutex_.
  // Returns whether a thread should be woken for the task.
  bool Enqueue(Queue& queue, Task task);
  void EnqueueDueTimers();
  Task Dequeue(Queue& queue);
  bool MayStart(const Queue& queue) const;
  Queue* NextQueue() const;
  void RunNext(Queue& queue, Lock& lock);
  // Returns false if the thread has been idle for long enough to end.
  bool Sleep(Worker& self, Lock& lock);
  // The caller must notify the worker, if there is one.
  Worker* TakeSleeper();
  void WakeSleeper();
  void StartThread();
  void KeepSpareThread();

  const char* const name_;
  const int niceness_;

  std::mutex mutex_;  // Guards all below.
  std::vector<Worker> workers_;
  // The last is woken first, so that the others can end. The first watches the timers, and stays.
  std::vector<Worker*> sleepers_;
  std::list<Queue*> waiting_;
  std::multimap<Clock::time_point, Timer> timers_;
  size_t threads_ = 0;
  size_t busy_threads_ = 0;
  bool stopping_ = false;
};

}  // namespace zone_level
