#include "base/shared_pools.h"

#include <mutex>

namespace zone_level {
namespace {

constexpr int kBackgroundNiceness = 5;

// The most threads that each holder leaves free. The sums are small enough that a store on its own,
// even under a governor, can run 16 reads beside 16 reads ahead, and 4 merges beside 8 transfers.
constexpr size_t kIoReservedByQueue = 6;
constexpr size_t kIoReservedByKind = 3;
constexpr size_t kIoReservedByStoreGroup = 4;
constexpr size_t kBackgroundReservedByQueue = 3;
constexpr size_t kBackgroundReservedByStoreGroup = 2;

}  // namespace

SharedPools::StoreGroup SharedPools::StoreGroup::Create() {
  return {std::make_shared<WorkerPool::Group>(kIoReservedByStoreGroup),
          std::make_shared<WorkerPool::Group>(kBackgroundReservedByStoreGroup)};
}

SharedPools::SharedPools()
    : io_("zl-io", kIoThreads),
      background_("zl-merge", kBackgroundThreads, kBackgroundNiceness),
      logs_(std::make_shared<WorkerPool::Group>(kIoReservedByKind)),
      other_io_(std::make_shared<WorkerPool::Group>(kIoReservedByKind)) {}

std::shared_ptr<SharedPools> SharedPools::Acquire() {
  // None of these has a destructor, since the process may exit while tasks still run.
  static std::mutex mutex;
  static SharedPools* pools = nullptr;
  static size_t holders = 0;

  // Under the lock, so that new threads never start before the old ones have ended.
  const auto release = [](SharedPools* held) {
    const std::lock_guard lock(mutex);
    if (--holders > 0) return;
    const std::unique_ptr<SharedPools> last(held);
  };
  std::unique_lock lock(mutex);
  if (holders == 0) pools = std::unique_ptr<SharedPools>(new SharedPools).release();
  ++holders;
  SharedPools* const held = pools;
  lock.unlock();
  return {held, release};
}

TaskQueue SharedPools::LogQueue(size_t limit, const StoreGroup& stores) {
  return {io_, {limit, kIoReservedByQueue, {logs_, stores.io}}};
}

TaskQueue SharedPools::IoQueue(size_t limit, const StoreGroup& stores) {
  return {io_, {limit, kIoReservedByQueue, {other_io_, stores.io}}};
}

TaskQueue SharedPools::BackgroundQueue(size_t limit, const StoreGroup& stores) {
  return {background_, {limit, kBackgroundReservedByQueue, {stores.background}}};
}

}  // namespace zone_level
