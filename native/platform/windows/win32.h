#pragma once

#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>

#include <string>

#include "platform/file.h"

namespace zone_level::os {

inline constexpr DWORD kShareAll = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

inline HANDLE HandleOf(int descriptor) { return LongToHandle(descriptor); }

// Sets errno to what GetLastError means, and returns it.
int TakeLastError();

// Returns an errno, or 0.
inline int ErrorUnless(BOOL succeeded) { return succeeded != 0 ? 0 : TakeLastError(); }

std::wstring ToWide(const std::string& text);
std::string ToUtf8(const wchar_t* text);
// Absolute, and in the form that lifts the limit of 260 characters.
std::wstring LongPath(const std::string& path);

// One request on a file. Files are opened for overlapped I/O, since Windows otherwise runs their
// requests one at a time, and a get would wait behind a sync.
class Request {
 public:
  Request(int descriptor, uint64_t position);

  OVERLAPPED* overlapped() { return &overlapped_; }
  // Waits for the request, given the result of the call that made it.
  Transfer Finish(BOOL result);

 private:
  HANDLE file_;
  OVERLAPPED overlapped_{};
};

}  // namespace zone_level::os
