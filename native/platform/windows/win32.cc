#include "platform/windows/win32.h"

#include <memory>
#include <system_error>

namespace zone_level {
namespace {

// A Windows error that no errno stands for is given as its own number above this one.
constexpr int kUnmappedErrors = 20'000;

int ErrnoFor(DWORD error) {
  switch (error) {
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
    case ERROR_DELETE_PENDING:
      return ENOENT;
    case ERROR_DIRECTORY:
      return ENOTDIR;
    case ERROR_FILE_EXISTS:
    case ERROR_ALREADY_EXISTS:
      return EEXIST;
    case ERROR_ACCESS_DENIED:
      return EACCES;
    case ERROR_WRITE_PROTECT:
      return EROFS;
    case ERROR_DISK_FULL:
    case ERROR_HANDLE_DISK_FULL:
      return ENOSPC;
    case ERROR_DISK_QUOTA_EXCEEDED:
      return EDQUOT;
    case ERROR_TOO_MANY_OPEN_FILES:
      return EMFILE;
    case ERROR_LOCK_VIOLATION:
      return EWOULDBLOCK;
    case ERROR_INVALID_FUNCTION:
    case ERROR_INVALID_PARAMETER:
    case ERROR_NOT_SUPPORTED:
      return EINVAL;
    default:
      return kUnmappedErrors + static_cast<int>(error & 0xffff);
  }
}

}  // namespace

std::string DescribeSystemError(int system_error) {
  if (system_error == EDQUOT) return "Disk quota exceeded";
  if (system_error < kUnmappedErrors) return std::generic_category().message(system_error);
  std::wstring text(512, L'\0');
  const DWORD code = system_error - kUnmappedErrors;
  text.resize(::FormatMessageW(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, nullptr,
                               code, 0, text.data(), static_cast<DWORD>(text.size()), nullptr));
  text.erase(text.find_last_not_of(L". \r\n") + 1);
  return os::ToUtf8(text.c_str()) + " (Windows error " + std::to_string(code) + ")";
}

namespace os {

int TakeLastError() { return errno = ErrnoFor(::GetLastError()); }

std::wstring ToWide(const std::string& text) {
  std::wstring wide(text.size(), L'\0');
  const auto size = static_cast<int>(text.size());
  wide.resize(::MultiByteToWideChar(CP_UTF8, 0, text.data(), size, wide.data(), size));
  return wide;
}

std::string ToUtf8(const wchar_t* text) {
  const int length = ::lstrlenW(text);
  std::string narrow(size_t{3} * length, '\0');
  narrow.resize(
      ::WideCharToMultiByte(CP_UTF8, 0, text, length, narrow.data(), 3 * length, nullptr, nullptr));
  return narrow;
}

std::wstring LongPath(const std::string& path) {
  const std::wstring given = ToWide(path);
  std::wstring full(::GetFullPathNameW(given.c_str(), 0, nullptr, nullptr), L'\0');
  full.resize(
      ::GetFullPathNameW(given.c_str(), static_cast<DWORD>(full.size()), full.data(), nullptr));
  if (full.starts_with(LR"(\\?\)") || full.starts_with(LR"(\\.\)")) return full;
  return full.starts_with(LR"(\\)") ? LR"(\\?\UNC)" + full.substr(1) : LR"(\\?\)" + full;
}

Request::Request(int descriptor, uint64_t position) : file_(HandleOf(descriptor)) {
  thread_local const std::unique_ptr<void, decltype(&::CloseHandle)> event(
      ::CreateEventW(nullptr, TRUE, FALSE, nullptr), &::CloseHandle);
  overlapped_.Offset = static_cast<DWORD>(position);
  overlapped_.OffsetHigh = static_cast<DWORD>(position >> 32);
  overlapped_.hEvent = event.get();
}

Transfer Request::Finish(BOOL result) {
  DWORD count = 0;
  if ((result != 0 || ::GetLastError() == ERROR_IO_PENDING) &&
      ::GetOverlappedResult(file_, &overlapped_, &count, TRUE) != 0) {
    return {count, 0};
  }
  return {0, ::GetLastError() == ERROR_HANDLE_EOF ? 0 : TakeLastError()};
}

}  // namespace os
}  // namespace zone_level
