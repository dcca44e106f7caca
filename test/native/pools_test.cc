#include <doctest/doctest.h>

#include <atomic>
#include <future>
#include <latch>
#include <list>
#include <set>

#include "base/claimable_task.h"
#include "base/shared_pools.h"

namespace zone_level {
namespace {

using PoolClock = WorkerPool::Clock;

// Makes tasks that hang, as on a stuck device. Open it before their queues stop.
class Gate {
 public:
  void Block(TaskQueue& queue, size_t tasks) {
    for (size_t i = 0; i < tasks; ++i) {
      queue.Post([this] {
        ++entered_;
        opened_.wait();
      });
    }
  }
  void AwaitEntered(size_t tasks) const {
    while (entered_ < tasks) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  size_t entered() const { return entered_; }
  void Open() { opened_.count_down(); }

 private:
  std::atomic<size_t> entered_ = 0;
  std::latch opened_{1};
};

// Whether a task, posted through a timer, gets a thread of the pool.
bool GetsThread(TaskQueue& queue) {
  const auto ran = std::make_shared<std::promise<void>>();
  const std::future<void> done = ran->get_future();
  queue.PostAt(PoolClock::now(), [ran] { ran->set_value(); });
  return done.wait_for(std::chrono::minutes(1)) == std::future_status::ready;
}

struct StoreQueues {
  explicit StoreQueues(SharedPools& pools, const SharedPools::StoreGroup& group = {})
      : reads(pools.IoQueue(16, group)),
        read_ahead(pools.IoQueue(16, group)),
        commands(pools.IoQueue(8, group)),
        log(pools.LogQueue(2, group)),
        transfers(pools.BackgroundQueue(8, group)),
        merges(pools.BackgroundQueue(8, group)) {}

  std::vector<TaskQueue*> all() {
    return {&reads, &read_ahead, &commands, &log, &transfers, &merges};
  }

  TaskQueue reads, read_ahead, commands, log, transfers, merges;
};

TEST_CASE("a queue runs tasks in order, and stopping drops only those that are not due") {
  TaskQueue queue("test", 1);
  std::vector<int> ran;
  queue.PostAt(PoolClock::now() + std::chrono::hours(1), [&] { ran.push_back(-1); });
  for (int task = 0; task < 5; ++task) queue.Post([&ran, task] { ran.push_back(task); });
  queue.Stop();
  queue.Post([&] { ran.push_back(-2); });
  queue.Stop();
  CHECK(ran == std::vector{0, 1, 2, 3, 4});
}

TEST_CASE("a timer fires when due, ahead of a later one and beside a task that hangs") {
  Gate gate;
  std::latch done(1);
  TaskQueue queue("test", 2);
  const auto due = PoolClock::now() + std::chrono::milliseconds(20);
  queue.PostAt(due + std::chrono::hours(1), [] {});
  queue.PostAt(due, [&] { done.count_down(); });
  gate.Block(queue, 1);
  done.wait();
  CHECK(PoolClock::now() >= due);
  gate.Open();
}

TEST_CASE("a pool grows to its limit of threads and no further") {
  std::mutex mutex;
  std::set<std::thread::id> threads;
  std::latch done(50);
  Gate gate;
  WorkerPool pool("test", 3);
  TaskQueue queue(pool, {10, 0, {}});
  gate.Block(queue, 10);
  for (int task = 0; task < 50; ++task) {
    queue.Post([&] {
      const std::lock_guard lock(mutex);
      threads.insert(std::this_thread::get_id());
      done.count_down();
    });
  }
  gate.AwaitEntered(3);
  CHECK(gate.entered() == 3);
  gate.Open();
  done.wait();
  CHECK(threads.size() <= 3);
}

TEST_CASE("queues take turns, however many tasks each has") {
  std::string order;
  std::latch done(6);
  Gate gate;
  WorkerPool pool("test", 1);
  TaskQueue first(pool, {});
  TaskQueue second(pool, {});
  gate.Block(first, 1);
  gate.AwaitEntered(1);
  for (const char name : std::string("aaaabb")) {
    (name == 'a' ? first : second).Post([&, name] {
      order += name;
      done.count_down();
    });
  }
  gate.Open();
  done.wait();
  CHECK(order == "ababaa");
}

TEST_CASE("a queue stops, with its tasks done, while another holds every thread") {
  Gate gate;
  WorkerPool pool("test", 2);
  TaskQueue stuck(pool, {2, 0, {}});
  TaskQueue closing(pool, {});
  gate.Block(stuck, 4);
  gate.AwaitEntered(2);
  int ran = 0;
  for (int task = 0; task < 3; ++task) closing.Post([&] { ++ran; });
  closing.Stop();
  CHECK(ran == 3);
  gate.Open();
}

TEST_CASE("a task that holds the only thread gets what it asked for, and cancels the rest") {
  std::promise<int> result;
  bool abandoned_ran = false;
  TaskQueue queue("test", 1);
  queue.Post([&] {
    const ClaimableTask<bool> abandoned(queue, [&] { return abandoned_ran = true; });
    result.set_value(ClaimableTask<int>(queue, [] { return 7; }).Take());
  });
  CHECK(result.get_future().get() == 7);
  queue.Stop();
  CHECK(!abandoned_ran);
}

TEST_CASE("one store has all its parallelism, and if it hangs the others still get threads") {
  for (const auto& group : {SharedPools::StoreGroup(), SharedPools::StoreGroup::Create()}) {
    Gate gate;
    const auto pools = SharedPools::Acquire();
    StoreQueues stuck(*pools, group);
    StoreQueues other(*pools, group);
    gate.Block(stuck.reads, 16);
    gate.Block(stuck.read_ahead, 16);
    gate.Block(stuck.merges, 4);
    gate.Block(stuck.transfers, 8);
    gate.AwaitEntered(44);
    gate.Block(stuck.log, 2);
    gate.AwaitEntered(46);
    for (TaskQueue* queue : stuck.all()) gate.Block(*queue, 20);
    for (TaskQueue* queue : other.all()) CHECK(GetsThread(*queue));
    gate.Open();
  }
}

TEST_CASE("any number of hanging stores in a group leave threads for a store outside it") {
  Gate gate;
  const auto pools = SharedPools::Acquire();
  const auto group = SharedPools::StoreGroup::Create();
  std::list<StoreQueues> stuck;
  for (int store = 0; store < 100; ++store) {
    for (TaskQueue* queue : stuck.emplace_back(*pools, group).all()) gate.Block(*queue, 3);
  }
  gate.AwaitEntered(50);
  StoreQueues other(*pools);
  for (TaskQueue* queue : other.all()) CHECK(GetsThread(*queue));
  gate.Open();
}

TEST_CASE("hanging reads of any number of stores leave threads for logs, and the reverse") {
  for (const bool logs_hang : {false, true}) {
    Gate gate;
    const auto pools = SharedPools::Acquire();
    std::list<StoreQueues> stores;
    for (int count = 0; count < 100; ++count) {
      StoreQueues& store = stores.emplace_back(*pools);
      gate.Block(logs_hang ? store.log : store.reads, 1);
    }
    gate.AwaitEntered(40);
    CHECK(GetsThread(logs_hang ? stores.back().reads : stores.back().log));
    gate.Open();
  }
}

TEST_CASE("threads that open and close stores at once lose no task") {
  std::atomic<int> ran = 0;
  const auto churn = [&] {
    for (int round = 0; round < 50; ++round) {
      const auto pools = SharedPools::Acquire();
      StoreQueues store(*pools);
      for (TaskQueue* queue : store.all()) {
        queue->Post([&] { ++ran; });
        queue->PostAt(PoolClock::now(), [&] { ++ran; });
      }
    }
  };
  std::thread other(churn);
  churn();
  other.join();
  CHECK(ran == 2 * 50 * 6 * 2);
}

}  // namespace
}  // namespace zone_level
