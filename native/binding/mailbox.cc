#include "binding/mailbox.h"

#include <utility>

#include "binding/js_class.h"

namespace zone_level {

Mailbox::Mailbox(Napi::Env env) : env_(env) {
  auto address = std::make_unique<Address>(Address{this});
  const auto on_wake = [](napi_env env, napi_value /*function*/, void* context, void* /*data*/) {
    if (env == nullptr) return;
    if (Mailbox* mailbox = static_cast<Address*>(context)->mailbox) mailbox->Deliver();
  };
  const auto on_end = [](napi_env /*env*/, void* data, void* /*hint*/) {
    const std::unique_ptr<Address> owned(static_cast<Address*>(data));
  };
  if (napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "zone-level"),
                                      0, 1, address.get(), on_end, address.get(), on_wake,
                                      &wake_) != napi_ok) {
    throw Napi::Error::New(env);
  }
  address_ = address.release();
  napi_unref_threadsafe_function(env, wake_);
}

Mailbox::~Mailbox() {
  address_->mailbox = nullptr;
  napi_release_threadsafe_function(wake_, napi_tsfn_abort);
}

Mailbox::Pending Mailbox::Promise() {
  const auto deferred = Napi::Promise::Deferred::New(env_);
  if (pending_.empty()) napi_ref_threadsafe_function(env_, wake_);
  pending_.emplace(next_ticket_, deferred);
  return {deferred.Promise(), next_ticket_++};
}

void Mailbox::Resolve(Ticket ticket, MakeValue make_value) {
  Send([this, ticket, make_value = std::move(make_value)](Napi::Env /*env*/) {
    Settle(ticket, make_value);
  });
}

void Mailbox::Reject(Ticket ticket, std::exception_ptr failure) {
  Resolve(ticket, [failure = std::move(failure)](Napi::Env /*env*/) -> Napi::Value {
    std::rethrow_exception(failure);
  });
}

void Mailbox::Send(Letter letter) {
  std::unique_lock lock(mutex_);
  letters_.push_back(std::move(letter));
  if (letters_.size() > 1) return;
  lock.unlock();
  napi_call_threadsafe_function(wake_, nullptr, napi_tsfn_nonblocking);
}

void Mailbox::SettleAll() {
  Deliver();
  const Error closed(ErrorCode::kIo, "The store was closed first");
  for (const auto& [ticket, deferred] : pending_) Reject(ticket, std::make_exception_ptr(closed));
  Deliver();
}

void Mailbox::Deliver() {
  std::unique_lock lock(mutex_);
  const std::vector<Letter> letters = std::exchange(letters_, {});
  lock.unlock();
  for (const Letter& letter : letters) {
    Guard(env_, [&] {
      const Napi::HandleScope scope(env_);
      letter(env_);
      return nullptr;
    });
  }
}

void Mailbox::Settle(Ticket ticket, const MakeValue& make_value) {
  const auto entry = pending_.extract(ticket);
  if (!entry) return;
  if (pending_.empty()) napi_unref_threadsafe_function(env_, wake_);
  Napi::Value value;
  try {
    value = make_value ? make_value(env_) : env_.Undefined();
  } catch (...) {
    entry.mapped().Reject(ToJsError(env_, std::current_exception()).Value());
    return;
  }
  entry.mapped().Resolve(value);
}

}  // namespace zone_level
