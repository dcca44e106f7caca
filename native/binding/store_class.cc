#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "base/free_memory.h"
#include "binding/classes.h"
#include "binding/js_class.h"
#include "binding/model_values.h"
#include "store/estimates.h"
#include "store/get_many.h"
#include "table/run_iterator.h"

namespace zone_level {
namespace {

constexpr std::chrono::milliseconds kSurveyPatience{20};

// ReadFlag in lib/addon.ts.
enum ReadFlag : uint8_t { kMayBlock = 1, kFillCache = 2, kWithValues = 4, kWithExpiry = 8 };

ReadOptions ToReadOptions(uint32_t flags) {
  return {.may_block = (flags & kMayBlock) != 0, .fill_cache = (flags & kFillCache) != 0};
}

ValueParts ToValueParts(uint32_t flags) {
  return {.value = (flags & kWithValues) != 0, .expiry = (flags & kWithExpiry) != 0};
}

LogSource::Range ToLogRange(Napi::Value value) {
  const Extent extent = ToExtent(value);
  return {extent.zone, extent.offset, extent.offset + extent.length};
}

Napi::Value FromFragments(Napi::Env env, const std::vector<RangeDeletes::Fragment>& fragments) {
  return FromVector(env, fragments, [](Napi::Env env, const RangeDeletes::Fragment& fragment) {
    Napi::Object object = FromKeyRange(env, fragment.range);
    object["sequences"] = FromVector(env, fragment.sequences, FromInteger);
    return object;
  });
}

bool AnyChanged(const View& view, const std::vector<KeyRange>& ranges, Sequence snapshot,
                bool may_block) {
  const ReadOptions options{.may_block = may_block, .fill_cache = false};
  return std::any_of(ranges.begin(), ranges.end(), [&](const KeyRange& range) {
    return view.ChangedSince(range, snapshot, options);
  });
}

std::variant<size_t, std::vector<TableId>> ToRun(Napi::Value value) {
  if (value.IsNumber()) return ToInteger(value);
  return ToIntegers(value);
}

class JsStore {
 public:
  explicit JsStore(Arguments arguments) : session_(SessionOf(arguments[0])) {
    session_->CreateStore(ToInteger(arguments[1]), ToInteger(arguments[2]));
  }

  Napi::Value Replay(Arguments arguments) {
    const auto log = arguments[0].As<Napi::Object>();
    const LogSource source{ToInteger(log["id"]), ToInteger(log["position"]),
                           ToVector(log["extents"], ToLogRange), ToRingFile(log["ring"]),
                           ToBoolean(log["salvage"])};
    return session_->Run(
        session_->commands, [&store = store(), source] { return store.Replay(source); },
        [](Napi::Env env, const Store::Replayed& replayed) -> Napi::Value {
          Napi::Object object = Napi::Object::New(env);
          object["size"] = FromInteger(env, replayed.size);
          object["whole"] = replayed.whole;
          return object;
        });
  }

  Napi::Value StartLog(Arguments arguments) {
    Session& session = *session_.operator->();
    session.log_listener = Napi::Persistent(arguments[3].As<Napi::Function>());
    const auto notify = [&session](const std::exception_ptr& failure) {
      session.mailbox.Send([&session, failure](Napi::Env env) {
        if (session.log_listener.IsEmpty()) return;
        session.log_listener.Call({failure ? ToJsError(env, failure).Value() : env.Undefined()});
      });
    };
    const LogWriter::Options options{
        .id = ToInteger(arguments[0]),
        .ring = ToRingFile(arguments[1]),
        .sync_interval = std::chrono::milliseconds(ToUint32(arguments[2])),
        .on_zone_wanted = [notify] { notify(nullptr); },
        .on_failure = notify};
    return session.Run(session.commands,
                       [&session, options] { session.store().StartLog(session.log, options); });
  }

  template <bool kLogged>
  Napi::Value Write(Arguments arguments) {
    Store& store = this->store();
    const bool in_ring = store.Write(ToBytes(arguments[0], arguments[1]), kLogged);
    const auto size = static_cast<double>(store.memtable_size());
    return Napi::Number::New(arguments.Env(), in_ring ? size : -size);
  }

  Napi::Value AwaitLog(Arguments arguments) {
    LogWriter& log = store().log();
    const bool durable = ToBoolean(arguments[0]);
    return PromiseOf([&](LogWriter::Callback done) { log.Await(durable, std::move(done)); });
  }

  Napi::Value ScrubLog(Arguments /*arguments*/) {
    LogWriter& log = store().log();
    return PromiseOf([&](LogWriter::Callback done) { log.Scrub(std::move(done)); });
  }

  Napi::Value StopLog(Arguments /*arguments*/) {
    LogWriter& log = store().log();
    return PromiseOf([&](LogWriter::Callback done) { log.Stop(std::move(done)); });
  }

  void DropLog(Arguments /*arguments*/) { store().DropLog(); }
  void AddLogZone(Arguments arguments) { store().log().AddZone(ToUint32(arguments[0])); }
  void ReleaseLog(Arguments arguments) { store().log().Release(ToInteger(arguments[0])); }
  Napi::Value LocateLog(Arguments arguments) {
    return FromInteger(arguments.Env(), store().log().Locate(ToInteger(arguments[0])));
  }
  Napi::Value LogPosition(Arguments arguments) {
    return FromInteger(arguments.Env(), store().log().end_position());
  }
  Napi::Value LogAddress(Arguments arguments) {
    return FromInteger(arguments.Env(), store().log().end_address());
  }
  Napi::Value LastSequence(Arguments arguments) {
    return FromInteger(arguments.Env(), store().sequence());
  }

  void Seal(Arguments /*arguments*/) { store().Seal(); }

  void ProtectSnapshot(Arguments arguments) { store().ProtectSnapshot(ToInteger(arguments[0])); }
  void AddRangeDelete(Arguments arguments) {
    store().range_deletes().Add(ToRangeDelete(arguments[0]), 0);
  }
  void RemoveRangeDelete(Arguments arguments) {
    store().range_deletes().Remove(ToRangeDelete(arguments[0]));
  }
  Napi::Value CopyRangeDeletes(Arguments arguments) {
    return session_->Run(
        session_->merges,
        [&all = store().range_deletes(), first = ToInteger(arguments[0]),
         last = ToInteger(arguments[1])] { return all.Copy({}, first, last); },
        FromFragments);
  }

  Napi::Value Changed(Arguments arguments) {
    try {
      return Napi::Boolean::New(arguments.Env(),
                                AnyChanged(*store().view(), ToVector(arguments[0], ToKeyRange),
                                           ToInteger(arguments[1]), false));
    } catch (const WouldBlock&) {
      return arguments.Env().Undefined();
    }
  }

  Napi::Value ChangedLater(Arguments arguments) {
    return session_->Run(
        session_->reads,
        [view = store().view(), ranges = ToVector(arguments[0], ToKeyRange),
         snapshot = ToInteger(arguments[1])] { return AnyChanged(*view, ranges, snapshot, true); },
        [](Napi::Env env, bool changed) -> Napi::Value {
          return Napi::Boolean::New(env, changed);
        });
  }

  Napi::Value TakeUsage(Arguments arguments) {
    std::vector<double> numbers;
    for (const auto& [id, table] : store().tables()) {
      TableFile::Usage& usage = table->file->usage();
      const auto is_zero = [](const auto& count) { return count == 0; };
      if (std::all_of(usage.reads.begin(), usage.reads.end(), is_zero)) continue;
      numbers.push_back(static_cast<double>(id));
      numbers.push_back(static_cast<double>(usage.wasted_seeks.exchange(0)));
      for (auto& reads : usage.reads) numbers.push_back(static_cast<double>(reads.exchange(0)));
    }
    return FromNumbers(arguments.Env(), numbers);
  }

  Napi::Value Prefetch(Arguments arguments) {
    return session_->Run(
        session_->read_ahead,
        [file = store().tables().at(ToInteger(arguments[0]))->file,
         slice = ToInteger(arguments[1], TableFile::kSlices - 1)] { file->Prefetch(slice); });
  }

  Napi::Value OpenFlashCache(Arguments arguments) {
    session_->flash_device = SessionOf(arguments[0])->device();
    return session_->Run(
        session_->commands,
        [&device = *session_->flash_device, &writes = session_->commands,
         owner = ToInteger(arguments[1]), first_served = ToUint32(arguments[2])] {
          return std::make_unique<FlashCache>(device, writes, owner, first_served);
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

  void Install(Arguments arguments) {
    const auto change = arguments[0].As<Napi::Object>();
    session_->Dispose(
        store().Install({ToVector(change["tables"], ToTableRecord), ToIntegers(change["removed"]),
                         ToVector(change["runs"], ToRun), ToInteger(change["flushedMemtables"])}));
  }

  Napi::Value ReturnMemory(Arguments /*arguments*/) {
    return session_->Run(session_->merges, ReturnFreeMemory);
  }

  Napi::Value Get(Arguments arguments) {
    const Napi::Env env = arguments.Env();
    std::span<char> scratch = ToSpan(arguments[0]);
    scratch = scratch.subspan(ToInteger(arguments[4], scratch.size()));
    const Bytes key(scratch.data(), ToInteger(arguments[1], scratch.size()));
    const uint32_t flags = ToUint32(arguments[3]);
    const ValueParts parts = ToValueParts(flags);
    const Lookup lookup =
        GetOne(*store().view(), key, ToInteger(arguments[2]), ToReadOptions(flags), parts);
    if (!lookup.has_value()) {
      return Napi::Number::New(
          env, lookup.outcome == Lookup::Outcome::kWouldBlock ? kDeferred : kAbsent);
    }
    const auto [expiry, value] = PartsOf(lookup.entry, parts);
    const size_t size = expiry.size() + value.size();
    if (size > scratch.size()) {
      const auto own = Napi::Buffer<char>::New(env, size);
      PutBytes(PutBytes(own.Data(), expiry), value);
      return own;
    }
    PutBytes(PutBytes(scratch.data(), expiry), value);
    return FromInteger(env, size);
  }

  Napi::Value GetManyNow(Arguments arguments) {
    const uint32_t flags = ToUint32(arguments[3]);
    Buffer found;
    GetMany(*store().view(), ToBytes(arguments[0], arguments[1]), ToInteger(arguments[2]),
            ToReadOptions(flags), ToValueParts(flags), found);
    return FromBytes(arguments.Env(), found.view());
  }

  Napi::Value GetManyLater(Arguments arguments) {
    return session_->Run(
        session_->reads,
        [view = store().view(), keys = std::string(ToBytes(arguments[0], arguments[1])),
         snapshot = std::min(ToInteger(arguments[2]), store().sequence()),
         flags = ToUint32(arguments[3]) | kMayBlock] {
          Buffer found;
          GetMany(*view, keys, snapshot, ToReadOptions(flags), ToValueParts(flags), found);
          return found;
        },
        [](Napi::Env env, const Buffer& found) { return FromBytes(env, found.view()); });
  }

  Napi::Value Size(Arguments arguments) {
    return session_->Run(
        session_->reads,
        [view = store().view(), lower = ToKey(arguments[0]), upper = ToKey(arguments[1])] {
          return EstimateSize(*view, lower, upper);
        },
        FromInteger);
  }

  Napi::Value Garbage(Arguments arguments) {
    return session_->Run(
        session_->merges,
        [view = store().view(),
         survey = GarbageSurvey{ToAmount(arguments[0]), ToAmount(arguments[1])},
         snapshot = ToInteger(arguments[2]), doomed = ToIntegers(arguments[3])] {
          return SurveyGarbage(*view, survey, snapshot, doomed, kSurveyPatience);
        },
        [](Napi::Env env, GarbageSurvey survey) -> Napi::Value {
          return FromNumbers(env, {survey.sampled, survey.garbage});
        });
  }

  Napi::Value ReadStats(Arguments arguments) {
    const Napi::Env env = arguments.Env();
    TableContext& context = store().context();
    const CacheStats cache = context.caches->blocks.stats();
    const auto flash =
        context.flash_cache != nullptr ? context.flash_cache->stats() : FlashCache::Stats{};
    Napi::Object stats = Napi::Object::New(env);
    stats["cacheHits"] = FromInteger(env, cache.hits);
    stats["cacheMisses"] = FromInteger(env, cache.misses);
    stats["cacheUsed"] = FromInteger(env, cache.used);
    stats["flashHits"] = FromInteger(env, flash.hits);
    stats["flashMisses"] = FromInteger(env, flash.misses);
    stats["flashUsed"] = FromInteger(env, flash.used);
    stats["lookups"] = FromInteger(env, context.counters.lookups);
    stats["filterProbes"] = FromInteger(env, context.counters.filter_probes);
    stats["tableReads"] = FromInteger(env, context.counters.table_reads);
    return stats;
  }

 private:
  Store& store() { return session_->store(); }

  // Settles when the callback that `start` is given is called, on any thread.
  template <typename Start>
  Napi::Value PromiseOf(Start start) {
    Mailbox& mailbox = session_->mailbox;
    const Mailbox::Pending pending = mailbox.Promise();
    start([&mailbox, ticket = pending.ticket](const std::exception_ptr& failure) {
      failure ? mailbox.Reject(ticket, failure) : mailbox.Resolve(ticket);
    });
    return pending.promise;
  }

  const Session::Handle session_;
};

}  // namespace

Napi::Value DefineStore(Napi::Env env) {
  using Class = JsClass<JsStore>;
  return Class::Define(env, "Store",
                       {
                           Class::Method<&JsStore::Replay>("replay"),
                           Class::Method<&JsStore::StartLog>("startLog"),
                           Class::Method<&JsStore::Write<true>>("write"),
                           Class::Method<&JsStore::Write<false>>("writeUnlogged"),
                           Class::Method<&JsStore::ProtectSnapshot>("protectSnapshot"),
                           Class::Method<&JsStore::AddRangeDelete>("addRangeDelete"),
                           Class::Method<&JsStore::RemoveRangeDelete>("removeRangeDelete"),
                           Class::Method<&JsStore::CopyRangeDeletes>("copyRangeDeletes"),
                           Class::Method<&JsStore::Changed>("changed"),
                           Class::Method<&JsStore::ChangedLater>("changedLater"),
                           Class::Method<&JsStore::TakeUsage>("takeUsage"),
                           Class::Method<&JsStore::Prefetch>("prefetch"),
                           Class::Method<&JsStore::OpenFlashCache>("openFlashCache"),
                           Class::Method<&JsStore::FlushFlashCache>("flushFlashCache"),
                           Class::Method<&JsStore::ClearFlashCache>("clearFlashCache"),
                           Class::Method<&JsStore::AwaitLog>("awaitLog"),
                           Class::Method<&JsStore::ScrubLog>("scrubLog"),
                           Class::Method<&JsStore::StopLog>("stopLog"),
                           Class::Method<&JsStore::DropLog>("dropLog"),
                           Class::Method<&JsStore::LogAddress>("logAddress"),
                           Class::Method<&JsStore::AddLogZone>("addLogZone"),
                           Class::Method<&JsStore::ReleaseLog>("releaseLog"),
                           Class::Method<&JsStore::LocateLog>("locateLog"),
                           Class::Method<&JsStore::LogPosition>("logPosition"),
                           Class::Method<&JsStore::LastSequence>("sequence"),
                           Class::Method<&JsStore::Seal>("seal"),
                           Class::Method<&JsStore::Install>("install"),
                           Class::Method<&JsStore::ReturnMemory>("returnMemory"),
                           Class::Method<&JsStore::Get>("get"),
                           Class::Method<&JsStore::GetManyNow>("getMany"),
                           Class::Method<&JsStore::GetManyLater>("getManyLater"),
                           Class::Method<&JsStore::Size>("estimateSize"),
                           Class::Method<&JsStore::Garbage>("surveyGarbage"),
                           Class::Method<&JsStore::ReadStats>("readStats"),
                       });
}

}  // namespace zone_level
