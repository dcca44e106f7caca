#include "table/compression.h"

#include <climits>
#include <memory>
#include <new>

// The few functions that we use of liblz4 and libzstd, all from their stable interfaces. Declaring
// them here lets a source build work without the libraries' development packages.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
int LZ4_compress_default(const char* from, char* to, int size, int capacity);
int LZ4_decompress_safe(const char* from, char* to, int size, int capacity);

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;
ZSTD_CCtx_s* ZSTD_createCCtx();
ZSTD_DCtx_s* ZSTD_createDCtx();
size_t ZSTD_freeCCtx(ZSTD_CCtx_s* context);
size_t ZSTD_freeDCtx(ZSTD_DCtx_s* context);
size_t ZSTD_compressCCtx(ZSTD_CCtx_s* context, void* to, size_t capacity, const void* from,
                         size_t size, int level);
size_t ZSTD_decompressDCtx(ZSTD_DCtx_s* context, void* to, size_t capacity, const void* from,
                           size_t size);
unsigned ZSTD_isError(size_t result);
}
// NOLINTEND(readability-identifier-naming)

namespace zone_level {
namespace {

constexpr int kZstdLevel = 3;

// Each thread keeps one context of a kind, since making one costs more than coding a block.
template <typename Context, Context* (*kCreate)(), size_t (*kFree)(Context*)>
Context* ThreadContext() {
  thread_local std::unique_ptr<Context, size_t (*)(Context*)> context(nullptr, kFree);
  if (!context) context.reset(kCreate());
  if (!context) throw std::bad_alloc();
  return context.get();
}

}  // namespace

size_t Compress(Codec codec, Bytes raw, std::span<char> out) {
  if (codec == Codec::kNone || raw.size() > INT_MAX || out.size() > INT_MAX) return 0;
  if (codec == Codec::kLz4) {
    return LZ4_compress_default(raw.data(), out.data(), static_cast<int>(raw.size()),
                                static_cast<int>(out.size()));
  }
  const size_t size =
      ZSTD_compressCCtx(ThreadContext<ZSTD_CCtx_s, ZSTD_createCCtx, ZSTD_freeCCtx>(), out.data(),
                        out.size(), raw.data(), raw.size(), kZstdLevel);
  return ZSTD_isError(size) != 0 ? 0 : size;
}

bool IsPlausibleSize(Codec codec, size_t stored_size, size_t raw_size) {
  // The largest ratios that the two formats can express.
  switch (codec) {
    case Codec::kNone:
      return raw_size == stored_size;
    case Codec::kLz4:
      return raw_size / 256 <= stored_size;
    case Codec::kZstd:
      return raw_size / 32768 <= stored_size;
  }
  return false;
}

bool Decompress(Codec codec, Bytes stored, std::span<char> out) {
  if (stored.size() > INT_MAX || out.size() > INT_MAX) return false;
  switch (codec) {
    case Codec::kNone:
      if (stored.size() != out.size()) return false;
      PutBytes(out.data(), stored);
      return true;
    case Codec::kLz4:
      return LZ4_decompress_safe(stored.data(), out.data(), static_cast<int>(stored.size()),
                                 static_cast<int>(out.size())) == static_cast<int>(out.size());
    case Codec::kZstd:
      return ZSTD_decompressDCtx(ThreadContext<ZSTD_DCtx_s, ZSTD_createDCtx, ZSTD_freeDCtx>(),
                                 out.data(), out.size(), stored.data(),
                                 stored.size()) == out.size();
  }
  return false;
}

}  // namespace zone_level
