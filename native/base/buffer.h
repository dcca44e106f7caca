#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <span>
#include <utility>

#include "base/bytes.h"
#include "platform/memory.h"

namespace zone_level {

inline constexpr size_t kPageSize = 4096;

// Owned bytes that can grow. Unlike std::string, new bytes are not zeroed and the start is aligned.
template <size_t kAlignment>
class BasicBuffer {
 public:
  BasicBuffer() = default;
  explicit BasicBuffer(size_t size) { Resize(size); }
  BasicBuffer(BasicBuffer&& other) noexcept { *this = std::move(other); }
  BasicBuffer& operator=(BasicBuffer&& other) noexcept {
    data_ = std::move(other.data_);
    size_ = std::exchange(other.size_, 0);
    capacity_ = std::exchange(other.capacity_, 0);
    return *this;
  }

  char* data() { return data_.get(); }
  const char* data() const { return data_.get(); }
  size_t size() const { return size_; }
  size_t capacity() const { return capacity_; }
  bool empty() const { return size_ == 0; }
  Bytes view() const { return {data(), size_}; }
  std::span<char> span() { return {data(), size_}; }

  void Reserve(size_t capacity) {
    if (capacity > capacity_) Grow(capacity);
  }
  void Resize(size_t size) {
    Reserve(size);
    size_ = size;
  }
  void Clear() { size_ = 0; }

  // Adds `count` bytes for the caller to fill, and returns their start.
  char* Extend(size_t count) {
    Resize(size_ + count);
    return data() + (size_ - count);
  }
  void Append(Bytes bytes) { PutBytes(Extend(bytes.size()), bytes); }
  template <typename T>
  void AppendFixed(T value) {
    Put(Extend(sizeof value), value);
  }
  void AppendZeros(size_t count) { std::fill_n(Extend(count), count, '\0'); }
  void Assign(Bytes bytes) {
    Clear();
    Append(bytes);
  }

 private:
  struct Free {
    void operator()(char* memory) const { os::FreeAligned(memory); }
  };

  [[gnu::noinline]] void Grow(size_t wanted) {
    const size_t capacity = RoundUp(std::max(wanted, capacity_ + capacity_ / 2), kAlignment);
    std::unique_ptr<char, Free> grown(os::AllocateAligned(kAlignment, capacity));
    if (!grown) throw std::bad_alloc();
    PutBytes(grown.get(), view());
    data_ = std::move(grown);
    capacity_ = capacity;
  }

  std::unique_ptr<char, Free> data_;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

using Buffer = BasicBuffer<alignof(std::max_align_t)>;
// What direct I/O needs.
using PageBuffer = BasicBuffer<kPageSize>;

}  // namespace zone_level
