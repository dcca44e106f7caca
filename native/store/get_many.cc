#include "store/get_many.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "base/varint.h"

namespace zone_level {
namespace {

constexpr size_t kMaxInlineBytes = size_t{1} << 20;
// Enough keys to keep the processor's memory requests in flight, and few enough to stay in its
// cache.
constexpr size_t kKeysPerGroup = 8;

Bytes TakeKey(ByteReader& keys) { return keys.Take(keys.Fixed<uint32_t>()); }

// Returns false if it has added kDeferred. `expected` is about how many values `out` will get.
bool AppendResult(const View& view, const Lookup& lookup, const ReadOptions& options,
                  ValueParts parts, size_t expected, Buffer& out) {
  if (!lookup.has_value()) {
    const bool is_known = lookup.outcome != Lookup::Outcome::kWouldBlock;
    out.AppendFixed(is_known ? kAbsent : kDeferred);
    return is_known;
  }
  const size_t size = SizeOfParts(lookup.entry, parts);
  const size_t start = out.size();
  if (options.may_block || !lookup.entry.separated || size <= kMaxInlineRead) {
    // The other values are likely to be as large, and growing step by step would copy them all.
    if (start == 0)
      out.Reserve(std::min(expected * (sizeof(int32_t) + size), kMaxInlineBytes + size));
    out.AppendFixed(static_cast<int32_t>(size));
    if (CopyParts(view, lookup.entry, parts, options, out.Extend(size))) return true;
  }
  out.Resize(start);
  out.AppendFixed(kDeferred);
  return false;
}

// The state that the reads of one FetchMany share.
struct ManyFetches {
  std::shared_ptr<const View> view;
  std::string keys;
  std::function<void(Buffer)> end;
  std::vector<Buffer> results;  // Empty for one that is deferred.
  size_t unfinished = 1;
  size_t bytes = 0;

  void EndOne() {
    if (--unfinished > 0) return;
    Buffer all;
    all.Reserve(bytes + results.size() * sizeof kDeferred);
    for (const Buffer& result : results) {
      result.empty() ? all.AppendFixed(kDeferred) : all.Append(result.view());
    }
    end(std::move(all));
  }
};

}  // namespace

void GetMany(const View& view, Bytes keys, Sequence snapshot, const ReadOptions& options,
             ValueParts parts, Buffer& out) {
  const size_t max_size = options.may_block ? kMaxValueSize : kMaxInlineBytes;
  out.Clear();
  std::vector<KeySearch> searches;
  searches.reserve(kKeysPerGroup);
  for (ByteReader reader(keys); !reader.empty(); searches.clear()) {
    while (searches.size() < kKeysPerGroup && !reader.empty())
      searches.emplace_back(view.runs, TakeKey(reader));
    for (KeySearch& search : searches) search.ExpectIndex();
    for (const KeySearch& search : searches) search.ExpectBlock();
    for (KeySearch& search : searches) {
      if (out.size() >= max_size) {
        out.AppendFixed(kDeferred);
        continue;
      }
      const size_t expected = keys.size() / (sizeof(uint32_t) + search.key().size());
      AppendResult(view, GetOne(view, search, snapshot, options, parts), options, parts, expected,
                   out);
    }
  }
}

void FetchMany(Fetcher& fetcher, std::shared_ptr<const View> view, Bytes keys, Sequence snapshot,
               const ReadOptions& options, ValueParts parts, std::function<void(Buffer)> end) {
  const auto all = std::make_shared<ManyFetches>(
      ManyFetches{std::move(view), std::string(keys), std::move(end), {}});
  std::vector<Bytes> each;
  for (ByteReader reader(all->keys); !reader.empty();) each.push_back(TakeKey(reader));
  all->results.resize(each.size());

  for (size_t at = 0; at < each.size() && all->bytes < kMaxInlineBytes; ++at) {
    const auto attempt = [all, at, key = each[at], snapshot, options, parts](Fetches& fetches) {
      const ReadOptions fetching{
          .may_block = false, .fill_cache = options.fill_cache, .fetches = &fetches};
      KeySearch search(all->view->runs, key);
      Buffer result;
      const Lookup lookup = GetOne(*all->view, search, snapshot, fetching, parts);
      if (!AppendResult(*all->view, lookup, fetching, parts, 1, result)) return false;
      all->bytes += result.size();
      all->results[at] = std::move(result);
      return true;
    };
    ++all->unfinished;
    fetcher.Start(attempt, [all](bool /*is_done*/) { all->EndOne(); });
  }
  all->EndOne();
}

}  // namespace zone_level
