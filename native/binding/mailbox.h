#pragma once

#include <napi.h>

#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

namespace zone_level {

// Carries results from any thread to the JavaScript thread. It keeps the process alive only while
// a promise is pending.
class Mailbox {
 public:
  using Ticket = uint64_t;
  using Letter = std::function<void(Napi::Env)>;
  using MakeValue = std::function<Napi::Value(Napi::Env)>;

  struct Pending {
    Napi::Promise promise;
    Ticket ticket;
  };

  explicit Mailbox(Napi::Env env);
  Mailbox(const Mailbox&) = delete;
  Mailbox& operator=(const Mailbox&) = delete;
  ~Mailbox();

  Pending Promise();

  // These three may be called from any thread.
  void Resolve(Ticket ticket, MakeValue make_value = nullptr);
  void Reject(Ticket ticket, std::exception_ptr failure);
  void Send(Letter letter);

  // Delivers what has come, and rejects what has not. No other thread may be left to send.
  void SettleAll();

 private:
  // Outlives the mailbox, since a wake-up may still be on its way.
  struct Address {
    Mailbox* mailbox;
  };

  void Deliver();
  void Settle(Ticket ticket, const MakeValue& make_value);

  const Napi::Env env_;
  Address* address_;
  napi_threadsafe_function wake_ = nullptr;
  std::unordered_map<Ticket, Napi::Promise::Deferred> pending_;
  Ticket next_ticket_ = 0;

  std::mutex mutex_;
  std::vector<Letter> letters_;  // Guarded by mutex_.
};

}  // namespace zone_level
