#include "binding/session.h"

#include "base/error.h"
#include "platform/page_block.h"

namespace zone_level {

struct Session::Handle::Slot {
  napi_env env;
  std::unique_ptr<Session> session;
  // An open session stays open, whether or not JavaScript still holds it.
  std::shared_ptr<Slot> self;

  static void End(void* data) {
    Slot& slot = *static_cast<Slot*>(data);
    const std::shared_ptr<Slot> last = std::move(slot.self);
    slot.session.reset();
    PageBlock::ReleaseSpares();
  }
};

Session::Handle Session::Handle::Open(Napi::Env env, Tenancy tenancy) {
  Handle handle;
  handle.slot_ = std::make_shared<Slot>(
      Slot{env, std::make_unique<Session>(env, std::move(tenancy)), nullptr});
  handle.slot_->self = handle.slot_;
  // Hooks run in reverse, so this one stops the queues before the mailbox's wake-up goes.
  napi_add_env_cleanup_hook(env, Slot::End, handle.slot_.get());
  return handle;
}

Session* Session::Handle::operator->() const {
  if (!slot_->session) ThrowInvalidArgument("The store is closed");
  return slot_->session.get();
}

void Session::Handle::Close() const {
  if (!slot_->session) return;
  slot_->session->StopQueues();
  slot_->session->log_listener.Reset();
  slot_->session->mailbox.SettleAll();
  napi_remove_env_cleanup_hook(slot_->env, Slot::End, slot_.get());
  Slot::End(slot_.get());
}

void Session::Attach(std::unique_ptr<ZonedDevice> device) {
  if (device_) ThrowInvalidArgument("A device is open already");
  if (tenancy.governor) {
    device = std::make_unique<GovernedDevice>(std::move(device), tenancy.governor, tenancy.tenant);
  }
  device_ = std::make_shared<MeteredDevice>(std::move(device));
  devices.Attach(0, device_);
}

Store& Session::CreateStore(size_t cache_size, size_t write_memory, Sequence sequence) {
  if (store_) ThrowInvalidArgument("The device has a store already");
  store_ = std::make_unique<Store>(
      devices, tenancy.caches ? tenancy.caches : std::make_shared<Caches>(cache_size), sequence);
  store_->context().read_ahead = &read_ahead;
  write_memory_.emplace(store_->context().caches->budget, -static_cast<int64_t>(write_memory));
  return *store_;
}

IoRing* Session::Ring(Napi::Env env) {
  if (!ring_ && may_use_ring) {
    ring_ = LoopRing::Create(env);
    may_use_ring = ring_ != nullptr;
    if (ring_) fetcher_.emplace(devices, ring_->ring());
  }
  return ring_ ? &ring_->ring() : nullptr;
}

std::optional<Napi::Promise> Session::StartAppend(Napi::Env env, const Extent& to, Bytes data,
                                                  IoClass io_class,
                                                  std::shared_ptr<const void> owner) {
  // An emulator takes none, and should not cost each store a ring.
  const std::optional<FilePlace> place = devices.Locate(to.zone, to.offset);
  const bool is_aligned = reinterpret_cast<uintptr_t>(data.data()) % kPageSize == 0;
  IoRing* const ring = place && !place->owner && is_aligned ? Ring(env) : nullptr;
  if (ring == nullptr) return std::nullopt;

  const auto ticket = std::make_shared<Mailbox::Ticket>();
  const auto end = [this, ticket, owner = std::move(owner)](std::function<void()> report_failure) {
    if (!report_failure) return mailbox.Resolve(*ticket);
    Post(commands, *ticket, [report_failure = std::move(report_failure)] {
      report_failure();
      return Mailbox::MakeValue();
    });
  };
  if (!devices.StartAppend({to.zone, to.offset, data, io_class, end}, *ring)) return std::nullopt;
  const Mailbox::Pending pending = mailbox.Promise();
  *ticket = pending.ticket;
  ring->Submit();
  return pending.promise;
}

const std::shared_ptr<MeteredDevice>& Session::device() {
  if (!device_) ThrowInvalidArgument("No device is open");
  return device_;
}

Store& Session::store() {
  if (!store_) ThrowInvalidArgument("The device has no store");
  return *store_;
}

Napi::Promise Session::Start(TaskQueue& queue, std::function<Mailbox::MakeValue()> task) {
  const Mailbox::Pending pending = mailbox.Promise();
  Post(queue, pending.ticket, std::move(task));
  return pending.promise;
}

void Session::Post(TaskQueue& queue, Mailbox::Ticket ticket,
                   std::function<Mailbox::MakeValue()> task) {
  try {
    queue.Post([this, ticket, task = std::move(task)] {
      try {
        mailbox.Resolve(ticket, task());
      } catch (...) {
        mailbox.Reject(ticket, std::current_exception());
      }
    });
  } catch (...) {
    mailbox.Reject(ticket, std::current_exception());
  }
}

void Session::StopQueues() {
  if (ring_) ring_->ring().Drain();
  if (tenancy.governor) tenancy.governor->Release(*tenancy.tenant);
  for (TaskQueue* queue : {&reads, &merges, &read_ahead, &transfers, &commands, &log})
    queue->Stop();
}

}  // namespace zone_level
