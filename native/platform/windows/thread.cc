#include "platform/thread.h"

#include "platform/windows/win32.h"

namespace zone_level::os {

// Looked up, since Windows Server 2016 does not export it from where later versions do.
void NameThread(const char* name) {
  using Describe = HRESULT(WINAPI*)(HANDLE, const wchar_t*);
  const auto describe = reinterpret_cast<Describe>(reinterpret_cast<void*>(
      ::GetProcAddress(::GetModuleHandleW(L"kernelbase.dll"), "SetThreadDescription")));
  if (describe != nullptr) describe(::GetCurrentThread(), ToWide(name).c_str());
}

void LowerThreadPriority(int /*niceness*/) {
  ::SetThreadPriority(::GetCurrentThread(), THREAD_PRIORITY_BELOW_NORMAL);
}

int CurrentProcessor() { return -1; }

uint32_t CoarseSeconds() { return static_cast<uint32_t>(::GetTickCount64() / 1000); }

}  // namespace zone_level::os
