#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace zone_level {

enum class ErrorCode : uint8_t {
  kIo,               // The device or the file system failed, or refused a command.
  kCorruption,       // Stored bytes are damaged or missing.
  kLocked,           // Someone else has the device open.
  kNoSpace,          // The file system under the emulator or the ring is full.
  kNotZoned,         // The block device has no zones.
  kInvalidArgument,  // The caller broke a precondition.
};

// The one exception that this code throws on purpose. The binding turns it into a coded JS error.
class Error : public std::runtime_error {
 public:
  Error(ErrorCode code, const std::string& message, int system_error = 0)
      : std::runtime_error(message), code_(code), system_error_(system_error) {}

  ErrorCode code() const { return code_; }
  // The errno behind the failure, or 0.
  int system_error() const { return system_error_; }

 private:
  ErrorCode code_;
  int system_error_;
};

// `action` completes "Could not ...".
[[noreturn]] void ThrowSystemError(const std::string& action, int system_error);
[[noreturn]] void ThrowCorruption(const std::string& what);
// A corruption error, for a file or directory of an open store.
[[noreturn]] void ThrowGone(const std::string& path);
[[noreturn]] void ThrowInvalidArgument(const std::string& what);

}  // namespace zone_level
