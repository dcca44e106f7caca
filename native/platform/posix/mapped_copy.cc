#include "platform/mapped_copy.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sys/ucontext.h>

#include <atomic>
#include <cerrno>
#include <csetjmp>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <mutex>

#include "base/error.h"

namespace zone_level {
namespace {

struct RunningCopy {
  std::span<const char> mapping;
  sigjmp_buf on_fault;
};

// NOLINTBEGIN(cppcoreguidelines-avoid-non-const-global-variables): a handler has no other state.
// Not a thread_local: in a loaded library its first use may allocate, which a handler must not.
pthread_key_t running_copy;
struct sigaction previous_action;
// NOLINTEND(cppcoreguidelines-avoid-non-const-global-variables)

bool IsHandler(const struct sigaction& action) {
  return action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

// By a process, and not for a fault. Linux numbers the senders from 0 down, macOS from SI_USER up.
bool WasSent(const siginfo_t& info) { return info.si_code <= 0 || info.si_code == SI_USER; }

// Does what the kernel would have done without our handler.
void PassOn(int number, siginfo_t* info, void* context) {
  struct sigaction action = previous_action;
  if (!IsHandler(action)) {
    if (WasSent(*info) && action.sa_handler == SIG_IGN) return;
    action.sa_handler = SIG_DFL;
    ::sigaction(number, &action, nullptr);
    ::raise(number);
    return;
  }
  if ((action.sa_flags & SA_RESETHAND) != 0) previous_action.sa_handler = SIG_DFL;
  if ((action.sa_flags & SA_NODEFER) == 0) sigaddset(&action.sa_mask, number);
  ::pthread_sigmask(SIG_BLOCK, &action.sa_mask, nullptr);
  if ((action.sa_flags & SA_SIGINFO) != 0) {
    action.sa_sigaction(number, info, context);
  } else {
    action.sa_handler(number);
  }
}

void OnBusError(int number, siginfo_t* info, void* context) {
  auto* copy = static_cast<RunningCopy*>(::pthread_getspecific(running_copy));
  if (copy != nullptr && !WasSent(*info)) {
    const uintptr_t offset = reinterpret_cast<uintptr_t>(info->si_addr) -
                             reinterpret_cast<uintptr_t>(copy->mapping.data());
    if (offset < copy->mapping.size()) {
      // Another handler may have called this one, with the signal blocked.
      ::pthread_sigmask(SIG_SETMASK, &static_cast<ucontext_t*>(context)->uc_sigmask, nullptr);
      ::siglongjmp(copy->on_fault, 1);
    }
  }
  PassOn(number, info, context);
}

// Node unloads an addon with the last worker that used it, which would leave the handler dangling.
void StayLoaded() {
  Dl_info library{};
  if (::dladdr(&running_copy, &library) == 0) return;
  ::dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

}  // namespace

void PrepareMappedCopies() {
  static std::mutex mutex;
  static bool installed = false;
  const std::lock_guard lock(mutex);
  struct sigaction current {};
  ::sigaction(SIGBUS, nullptr, &current);
  // A handler that came after ours may pass signals on to it. Going in front again would loop.
  if (installed && IsHandler(current)) return;
  if (!installed) {
    const int error = ::pthread_key_create(&running_copy, nullptr);
    if (error != 0) ThrowSystemError("prepare a signal handler", error);
    StayLoaded();
    installed = true;
  }

  previous_action = current;
  struct sigaction action {};
  action.sa_sigaction = OnBusError;
  action.sa_flags = SA_SIGINFO | SA_NODEFER | SA_ONSTACK | SA_RESTART;
  ::sigaction(SIGBUS, &action, nullptr);
}

bool CopyMapped(char* to, const char* from, size_t size, std::span<const char> mapping) {
  if (size == 0) return true;
  RunningCopy copy;  // NOLINT(cppcoreguidelines-pro-type-member-init): sigsetjmp fills it.
  copy.mapping = mapping;
  // Saving the signal mask would take a system call.
  if (sigsetjmp(copy.on_fault, /*savemask=*/0) != 0) {
    ::pthread_setspecific(running_copy, nullptr);
    return false;
  }
  if (::pthread_setspecific(running_copy, &copy) != 0) return false;
  std::atomic_signal_fence(std::memory_order_seq_cst);
  std::memcpy(to, from, size);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  ::pthread_setspecific(running_copy, nullptr);
  return true;
}

}  // namespace zone_level
