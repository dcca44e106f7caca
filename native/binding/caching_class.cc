#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "binding/classes.h"
#include "binding/js_class.h"
#include "binding/model_values.h"
#include "store/warming.h"

namespace zone_level {
namespace {

class JsCaching {
 public:
  explicit JsCaching(Arguments arguments) : session_(SessionOf(arguments[0])) {}

  Napi::Value TakeUsage(Arguments arguments) {
    std::vector<double> numbers;
    ForEachFile([&](const StoredFile& file) {
      if (!file.was_read() || file.usage().reads == 0) return;
      StoredFile::Usage& usage = file.usage();
      numbers.push_back(static_cast<double>(file.id()));
      numbers.push_back(static_cast<double>(usage.reads.exchange(0)));
      numbers.push_back(static_cast<double>(usage.wasted_seeks.exchange(0)));
      for (auto& misses : usage.misses) numbers.push_back(static_cast<double>(misses.exchange(0)));
    });
    return FromNumbers(arguments.Env(), numbers);
  }

  Napi::Value PrefetchTable(Arguments arguments) {
    return Prefetch(store().tables().at(ToInteger(arguments[0]))->file, arguments[1]);
  }

  Napi::Value PrefetchValueFile(Arguments arguments) {
    const ValueSet::Slot* const slot = store().view()->values->Find(ToInteger(arguments[0]));
    if (slot == nullptr || !slot->file) ThrowInvalidArgument("There is no such value file");
    return Prefetch(slot->file, arguments[1]);
  }

  Napi::Value PrefetchValuesOf(Arguments arguments) {
    return session_->Run(
        session_->read_ahead,
        [view = store().view(), run = store().MakeRun(ToIntegers(arguments[0])),
         range = ToKeyRange(arguments[1]), max_bytes = ToInteger(arguments[2])] {
          return PrefetchValues(*view, *run, range, max_bytes);
        },
        [](Napi::Env env, const auto& next) {
          return next ? FromKey(env, *next) : env.Undefined();
        });
  }

  Napi::Value SplitKeysLater(Arguments arguments) {
    return session_->Run(
        session_->read_ahead,
        [view = store().view(), step = std::max<uint64_t>(ToInteger(arguments[0]), kPageSize)] {
          return SplitKeys(*view, step);
        },
        [](Napi::Env env, const auto& keys) { return FromVector(env, keys, FromKey); });
  }

  Napi::Value TakeReadKeys(Arguments arguments) {
    return FromVector(arguments.Env(), store().context().hot_ranges.TakeSample(), FromKey);
  }

  void SetHotRanges(Arguments arguments) {
    store().context().hot_ranges.Set(ToVector(arguments[0], ToKeyRange));
  }

  Napi::Value OpenFlashCache(Arguments arguments) {
    session_->flash_device = SessionOf(arguments[0])->device();
    const FlashCache::Options options{ToInteger(arguments[1]), ToUint32(arguments[2]),
                                      ToBoolean(arguments[3]), ToInteger(arguments[4])};
    std::vector<TableId> live;
    ForEachFile([&](const StoredFile& file) { live.push_back(file.id()); });
    return session_->Run(
        session_->commands,
        [&device = *session_->flash_device, &writes = session_->commands, options,
         live = std::move(live)] {
          return std::make_unique<FlashCache>(device, writes, options, live);
        },
        [session = session_](Napi::Env env, std::unique_ptr<FlashCache>& cache) {
          session->flash_cache = std::move(cache);
          session->store().context().flash_cache = session->flash_cache.get();
          return env.Undefined();
        });
  }

  Napi::Value FlushFlashCache(Arguments /*arguments*/) {
    return session_->Run(session_->commands, [cache = session_->flash_cache.get()] {
      if (cache != nullptr) cache->Flush();
    });
  }

  Napi::Value ClearFlashCache(Arguments /*arguments*/) {
    return session_->Run(session_->commands, [cache = session_->flash_cache.get()] {
      if (cache != nullptr) cache->Clear();
    });
  }

 private:
  Store& store() { return session_->store(); }

  template <typename Visit>
  void ForEachFile(Visit visit) {
    for (const auto& [id, table] : store().tables()) visit(*table->file);
    for (const ValueSet::Slot& slot : store().view()->values->slots()) {
      if (slot.file) visit(*slot.file);
    }
  }

  template <typename File>
  Napi::Value Prefetch(std::shared_ptr<File> file, Napi::Value slice) {
    return session_->Run(session_->read_ahead,
                         [file = std::move(file), slice = ToInteger(slice, File::kSlices - 1)] {
                           file->Prefetch(slice);
                         });
  }

  const Session::Handle session_;
};

}  // namespace

Napi::Value DefineCaching(Napi::Env env) {
  using Class = JsClass<JsCaching>;
  return Class::Define(env, "Caching",
                       {
                           Class::Method<&JsCaching::TakeUsage>("takeUsage"),
                           Class::Method<&JsCaching::PrefetchTable>("prefetchTable"),
                           Class::Method<&JsCaching::PrefetchValueFile>("prefetchValueFile"),
                           Class::Method<&JsCaching::PrefetchValuesOf>("prefetchValues"),
                           Class::Method<&JsCaching::SplitKeysLater>("splitKeys"),
                           Class::Method<&JsCaching::TakeReadKeys>("takeReadKeys"),
                           Class::Method<&JsCaching::SetHotRanges>("setHotRanges"),
                           Class::Method<&JsCaching::OpenFlashCache>("openFlashCache"),
                           Class::Method<&JsCaching::FlushFlashCache>("flushFlashCache"),
                           Class::Method<&JsCaching::ClearFlashCache>("clearFlashCache"),
                       });
}

}  // namespace zone_level
