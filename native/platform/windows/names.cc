// Opening, listing, renaming and removing files.

#include <atomic>
#include <cstring>
#include <memory>

#include "platform/windows/win32.h"

namespace zone_level {

void FileDescriptor::Close(int descriptor) { ::CloseHandle(os::HandleOf(descriptor)); }

namespace os {
namespace {

// See Remove.
constexpr std::wstring_view kRemovedPrefix = L".zone-level-removed-";

// Virus scanners and indexers open new files for a moment, and do not always share them.
template <typename Call>
bool Patiently(Call call) {
  constexpr int kAttempts = 100;
  for (int attempt = 1; !call(); ++attempt) {
    if (::GetLastError() != ERROR_SHARING_VIOLATION || attempt == kAttempts) return false;
    ::Sleep(10);
  }
  return true;
}

FileDescriptor OpenPath(const std::wstring& path, DWORD access, DWORD sharing, DWORD disposition,
                        DWORD flags) {
  HANDLE file = INVALID_HANDLE_VALUE;
  const bool is_open = Patiently([&] {
    file = ::CreateFileW(path.c_str(), access, sharing, nullptr, disposition, flags, nullptr);
    return file != INVALID_HANDLE_VALUE;
  });
  if (!is_open) TakeLastError();
  return FileDescriptor(HandleToLong(file));
}

DWORD DispositionFor(unsigned flags) {
  if ((flags & kCreate) == 0) return (flags & kTruncate) != 0 ? TRUNCATE_EXISTING : OPEN_EXISTING;
  if ((flags & kMustBeNew) != 0) return CREATE_NEW;
  return (flags & kTruncate) != 0 ? CREATE_ALWAYS : OPEN_ALWAYS;
}

uint64_t Join(DWORD high, DWORD low) { return uint64_t{high} << 32 | low; }

}  // namespace

FileDescriptor Open(const FileName& file, unsigned flags) {
  const auto when = [flags](OpenFlags flag, DWORD bits) { return (flags & flag) != 0 ? bits : 0; };
  return OpenPath(LongPath(file.path), GENERIC_READ | when(kWrite, GENERIC_WRITE),
                  kShareAll & ~when(kDirectory, FILE_SHARE_DELETE), DispositionFor(flags),
                  FILE_FLAG_OVERLAPPED | when(kDirectory, FILE_FLAG_BACKUP_SEMANTICS) |
                      when(kDirect, FILE_FLAG_NO_BUFFERING) |
                      when(kNoLink, FILE_FLAG_OPEN_REPARSE_POINT));
}

// Through a handle: the directory's own record of a file that is being written lags behind.
std::optional<FileStatus> Stat(const FileName& file, bool follow_link) {
  const FileDescriptor opened =
      OpenPath(LongPath(file.path), FILE_READ_ATTRIBUTES, kShareAll, OPEN_EXISTING,
               FILE_FLAG_BACKUP_SEMANTICS | (follow_link ? 0 : FILE_FLAG_OPEN_REPARSE_POINT));
  return opened.valid() ? Stat(opened.get()) : std::nullopt;
}

std::optional<FileStatus> Stat(int descriptor) {
  BY_HANDLE_FILE_INFORMATION file{};
  FILE_STANDARD_INFO sizes{};
  if (ErrorUnless(::GetFileInformationByHandle(HandleOf(descriptor), &file)) != 0 ||
      ErrorUnless(::GetFileInformationByHandleEx(HandleOf(descriptor), FileStandardInfo, &sizes,
                                                 sizeof sizes)) != 0) {
    return std::nullopt;
  }
  return FileStatus{
      .is_regular = (file.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) == 0,
      .size = static_cast<uint64_t>(sizes.EndOfFile.QuadPart),
      .allocated = static_cast<uint64_t>(sizes.AllocationSize.QuadPart),
      .modified = Join(file.ftLastWriteTime.dwHighDateTime, file.ftLastWriteTime.dwLowDateTime),
      .volume = file.dwVolumeSerialNumber,
      .inode = Join(file.nFileIndexHigh, file.nFileIndexLow),
      .links = file.nNumberOfLinks};
}

// A deleted file that is still open may keep its name, which a zone needs again at once. So the
// file first gets another. What a crash or a mapping leaves under that name, List deletes.
int Remove(const FileName& file) {
  static std::atomic<uint64_t> count{0};
  const std::wstring path = LongPath(file.path);
  const std::wstring removed = path.substr(0, path.rfind(L'\\') + 1).append(kRemovedPrefix) +
                               std::to_wstring(::GetCurrentProcessId()) + L"-" +
                               std::to_wstring(::GetTickCount64()) + L"-" +
                               std::to_wstring(++count);
  if (Patiently([&] { return ::MoveFileExW(path.c_str(), removed.c_str(), 0) != 0; })) {
    ::DeleteFileW(removed.c_str());
    return 0;
  }
  // A full disk may have no room for the longer name.
  return TakeLastError() == ENOSPC ? ErrorUnless(::DeleteFileW(path.c_str())) : errno;
}

int Rename(const FileName& from, const FileName& to) {
  const auto move = [&] {
    return ::MoveFileExW(LongPath(from.path).c_str(), LongPath(to.path).c_str(),
                         MOVEFILE_REPLACE_EXISTING | MOVEFILE_WRITE_THROUGH) != 0;
  };
  if (Patiently(move)) return 0;
  // Windows does not replace a file that is open.
  const int error = TakeLastError();
  return error == EACCES && Remove(to) == 0 ? ErrorUnless(move() ? TRUE : FALSE) : error;
}

std::optional<std::vector<std::string>> List(const FileName& directory) {
  std::wstring prefix = LongPath(directory.path);
  if (!prefix.ends_with(L'\\')) prefix += L'\\';
  std::vector<std::string> names;
  WIN32_FIND_DATAW entry{};
  HANDLE first = ::FindFirstFileW((prefix + L"*").c_str(), &entry);
  if (first == INVALID_HANDLE_VALUE) {
    // An empty drive has not even `.`.
    if (::GetLastError() == ERROR_FILE_NOT_FOUND) return names;
    TakeLastError();
    return std::nullopt;
  }
  const std::unique_ptr<void, decltype(&::FindClose)> listing(first, &::FindClose);
  for (bool more = true; more; more = ::FindNextFileW(listing.get(), &entry) != 0) {
    const std::wstring_view name = entry.cFileName;
    if (name.starts_with(kRemovedPrefix)) {
      ::DeleteFileW((prefix + entry.cFileName).c_str());
    } else if (name != L"." && name != L"..") {
      names.push_back(ToUtf8(entry.cFileName));
    }
  }
  if (::GetLastError() == ERROR_NO_MORE_FILES) return names;
  TakeLastError();
  return std::nullopt;
}

int SyncDirectory(const FileName& directory) {
  const FileDescriptor opened = OpenPath(LongPath(directory.path), FILE_WRITE_DATA, kShareAll,
                                         OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS);
  const int error = opened.valid() ? Sync(opened.get()) : errno;
  // As some network shares answer.
  return error == EACCES ? EINVAL : error;
}

std::optional<DiskSpace> MeasureDisk(const FileName& directory) {
  std::wstring path = LongPath(directory.path);
  if (!path.ends_with(L'\\')) path += L'\\';
  ULARGE_INTEGER free{};
  ULARGE_INTEGER total{};
  if (ErrorUnless(::GetDiskFreeSpaceExW(path.c_str(), &free, &total, nullptr)) != 0) {
    return std::nullopt;
  }
  return DiskSpace{total.QuadPart, free.QuadPart};
}

bool IsInMemory(int /*directory*/) { return false; }

size_t OpenFileLimit() { return size_t{1} << 24; }

}  // namespace os
}  // namespace zone_level
