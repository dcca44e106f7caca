#include <array>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "binding/batch_memory.h"
#include "binding/classes.h"
#include "binding/js_class.h"
#include "binding/model_values.h"
#include "binding/tree_change.h"
#include "jobs/value_jobs.h"
#include "platform/page_block.h"
#include "store/cleared_tables.h"
#include "store/estimates.h"
#include "store/get_many.h"
#include "table/run_iterator.h"

namespace zone_level {
namespace {

constexpr std::chrono::milliseconds kSurveyPatience{20};

// ReadFlag in lib/addon.ts.
enum ReadFlag : uint8_t {
  kMayBlock = 1,
  kFillCache = 2,
  kWithValues = 4,
  kWithExpiry = 8,
  kAsBytes = 16
};
// A larger value that is wanted as bytes gets its own buffer at once, which saves a copy.
constexpr size_t kMaxScratchBytes = 4096;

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

SequenceRange ToSequenceRange(Napi::Value value) {
  const auto object = value.As<Napi::Object>();
  return {ToInteger(object["firstSequence"]), ToInteger(object["lastSequence"])};
}

Napi::Value FromCleared(Napi::Env env, const ClearedTables& cleared) {
  Napi::Object object = Napi::Object::New(env);
  object["wholly"] = FromVector(env, cleared.wholly, FromInteger);
  object["partly"] = FromVector(env, cleared.partly, FromInteger);
  object["needed"] = FromVector(env, cleared.needed, Napi::Boolean::New);
  return object;
}

Napi::Value FromAudit(Napi::Env env, const ValueAudit& audit) {
  Napi::Object object = Napi::Object::New(env);
  object["references"] = FromReferences(env, audit.references);
  object["lostKeys"] = FromVector(env, audit.lost_keys, FromKey);
  return object;
}

// `gaps` has, by turns, an offset in the buffer and the bytes that belong there.
std::vector<Bytes> ToBatchParts(Napi::Value buffer, Napi::Value length, Napi::Value gaps) {
  // All are fetched first: a getter could run JavaScript, and free the memory of one before it.
  const auto items = ToVector(gaps, [](Napi::Value item) { return item; });
  const Bytes packed = ToBytes(buffer, length);
  std::vector<Bytes> parts;
  size_t done = 0;
  for (size_t at = 0; at + 1 < items.size(); at += 2) {
    const size_t offset = std::max<size_t>(done, ToInteger(items[at], packed.size()));
    const std::span<char> value = ToSpan(items[at + 1]);
    parts.insert(parts.end(), {packed.substr(done, offset - done), {value.data(), value.size()}});
    done = offset;
  }
  parts.push_back(packed.substr(done));
  return parts;
}

bool AnyChanged(const View& view, const std::vector<KeyRange>& ranges, Sequence snapshot,
                bool may_block) {
  const ReadOptions options{.may_block = may_block, .fill_cache = false};
  return std::any_of(ranges.begin(), ranges.end(), [&](const KeyRange& range) {
    return view.ChangedSince(range, snapshot, options);
  });
}

class JsStore {
 public:
  explicit JsStore(Arguments arguments) : session_(SessionOf(arguments[0])) {
    session_->CreateStore(ToInteger(arguments[1]), ToInteger(arguments[2]),
                          ToInteger(arguments[3]));
  }

  Napi::Value Replay(Arguments arguments) {
    const auto log = arguments[0].As<Napi::Object>();
    const LogSource source{ToInteger(log["id"]),
                           ToInteger(log["position"]),
                           ToVector(log["extents"], ToLogRange),
                           ToRingFile(log["ring"]),
                           ToBoolean(log["salvage"]),
                           ToBoolean(log["serial"]) ? nullptr : &session_->read_ahead};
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
    const auto values = arguments[4].As<Napi::Object>();
    const size_t min_value_size = ToInteger(values["minValueSize"]);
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
        .on_failure = notify,
        .codec = ToEnum(values["codec"], Codec::kZstd),
        .chunk_size = ToUint32(values["blockSize"]),
        .frames_per_append = ToBoolean(values["serial"]) ? 1 : LogWriter::kFramesPerAppend};
    return session.Run(session.commands, [&session, options, min_value_size] {
      session.store().StartLog(session.log, options, min_value_size);
    });
  }

  template <bool kLogged>
  Napi::Value Write(Arguments arguments) {
    Store& store = this->store();
    Store::WriteOptions options{kLogged, nullptr, nullptr};
    if (!arguments[3].IsUndefined() && ToBoolean(arguments[3]))
      options.inserter = &session_->commands;
    bool in_ring = false;
    if (arguments[2].IsUndefined()) {
      const Bytes batch = ToBytes(arguments[0], arguments[1]);
      if (batch.size() >= kHugePageSize) options.memory = TakeBatchMemory(arguments[0]);
      in_ring = store.Write({&batch, 1}, std::move(options));
    } else {
      in_ring =
          store.Write(ToBatchParts(arguments[0], arguments[1], arguments[2]), std::move(options));
    }
    const auto size = static_cast<double>(store.memtable_size());
    return Napi::Number::New(arguments.Env(), in_ring ? size : -size);
  }

  Napi::Value AwaitLog(Arguments arguments) {
    LogWriter& log = store().log();
    const bool durable = ToBoolean(arguments[0]);
    return PromiseOf([&](LogWriter::Callback done) { log.Await(durable, std::move(done)); });
  }

  Napi::Value AwaitWritten(Arguments arguments) {
    LogWriter& log = store().log();
    const uint64_t position = ToInteger(arguments[0]);
    return PromiseOf(
        [&](LogWriter::Callback done) { log.AwaitWritten(position, std::move(done)); });
  }

  Napi::Value DurablePosition(Arguments arguments) {
    return FromInteger(arguments.Env(), store().log().durable_position());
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

  void AnnounceManifestEdit(Arguments /*arguments*/) { store().log().AnnounceManifestEdit(); }
  void KeepChanges(Arguments /*arguments*/) { store().KeepChanges(); }

  Napi::Value CopyChanges(Arguments arguments) {
    Buffer changes;
    store().CopyChanges(ToInteger(arguments[0]), ToInteger(arguments[1]), ToInteger(arguments[2]),
                        changes);
    return FromBuffer(arguments.Env(), std::move(changes));
  }

  void Seal(Arguments /*arguments*/) { store().Seal(); }

  void ProtectSnapshots(Arguments arguments) { store().ProtectSnapshots(ToIntegers(arguments[0])); }

  Napi::Value LoadRangeDeletes(Arguments arguments) {
    return session_->Run(session_->commands,
                         [&store = store(), older = ToVector(arguments[0], ToRangeDelete),
                          files = ToVector(arguments[1], ToFileRecord)] {
                           for (const RangeDelete& one : older) store.range_deletes().Add(one, {});
                           for (const FileRecord& file : files) store.LoadRangeDeletes(file);
                         });
  }

  Napi::Value RemoveRangeDeletes(Arguments arguments) {
    return session_->Run(session_->merges, [&all = store().range_deletes(),
                                            ranges = ToVector(arguments[0], ToSequenceRange)] {
      all.Remove(ranges);
    });
  }

  Napi::Value FindCleared(Arguments arguments) {
    return session_->Run(
        session_->merges,
        [view = store().view(), flushed = ToInteger(arguments[0]),
         snapshots = ToIntegers(arguments[1]), groups = ToVector(arguments[2], ToSequenceRange)] {
          return FindClearedTables(*view, flushed, snapshots, groups);
        },
        FromCleared);
  }

  Napi::Value ReferencesOf(Arguments arguments) {
    return session_->Run(
        session_->merges,
        [table = store().tables().at(ToInteger(arguments[0])), values = store().view()->values] {
          return CountReferences(table, *values);
        },
        FromReferences);
  }

  Napi::Value Audit(Arguments /*arguments*/) {
    return session_->Run(
        session_->merges, [view = store().view()] { return AuditValues(*view); }, FromAudit);
  }

  Napi::Value TakeSkipped(Arguments arguments) {
    const Napi::Env env = arguments.Env();
    const SkippedEntries::Tally tally = store().context().skipped_entries.Take();
    Napi::Object object = Napi::Object::New(env);
    object["count"] = FromInteger(env, tally.count);
    object["smallest"] = FromKey(env, tally.smallest);
    object["largest"] = FromKey(env, tally.largest);
    return object;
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

  void Install(Arguments arguments) {
    TreeChange change = ToTreeChange(arguments[0]);
    session_->Dispose(store().Install(std::move(change)));
  }

  Napi::Value InstallLater(Arguments arguments) {
    TreeChange change = ToTreeChange(arguments[0]);
    return session_->Run(session_->commands,
                         [&store = store(), change = std::move(change)]() mutable {
                           store.Install(std::move(change));
                         });
  }

  Napi::Value ReturnMemory(Arguments /*arguments*/) {
    return session_->Run(session_->merges, [] {
      PageBlock::ReleaseSpares();
      os::TrimHeap();
    });
  }

  Napi::Value Get(Arguments arguments) {
    const Napi::Env env = arguments.Env();
    std::span<char> scratch = ToSpan(arguments[0]);
    scratch = scratch.subspan(ToInteger(arguments[4], scratch.size()));
    const Bytes key(scratch.data(), ToInteger(arguments[1], scratch.size()));
    const uint32_t flags = ToUint32(arguments[3]);
    const ValueParts parts = ToValueParts(flags);
    const ReadOptions options = ToReadOptions(flags);
    const Sequence snapshot = ToInteger(arguments[2]);
    const View& view = *store().ViewAt(snapshot);
    KeySearch search(view.runs, key);
    const Lookup lookup = GetOne(view, search, snapshot, options, parts);
    if (!lookup.has_value()) {
      return Napi::Number::New(
          env, lookup.outcome == Lookup::Outcome::kWouldBlock ? kDeferred : kAbsent);
    }
    const size_t size = SizeOfParts(lookup.entry, parts);
    const auto copy_to = [&](char* out) {
      return CopyParts(view, lookup.entry, parts, options, out);
    };
    if (size <= scratch.size() && (size <= kMaxScratchBytes || (flags & kAsBytes) == 0)) {
      return copy_to(scratch.data()) ? FromInteger(env, size) : Napi::Number::New(env, kDeferred);
    }
    if (!options.may_block && lookup.entry.separated && size > kMaxInlineRead)
      return Napi::Number::New(env, kDeferred);
    const auto own = Napi::Buffer<char>::New(env, size);
    if (copy_to(own.Data())) return own;
    return Napi::Number::New(env, kDeferred);
  }

  Napi::Value GetManyNow(Arguments arguments) {
    const uint32_t flags = ToUint32(arguments[3]);
    Buffer found;
    const Sequence snapshot = ToInteger(arguments[2]);
    GetMany(*store().ViewAt(snapshot), ToBytes(arguments[0], arguments[1]), snapshot,
            ToReadOptions(flags), ToValueParts(flags), found);
    return FromBytes(arguments.Env(), found.view());
  }

  Napi::Value FetchKeys(Arguments arguments) {
    Fetcher* const fetcher = session_->FetcherOf(arguments.Env());
    if (fetcher == nullptr) return arguments.Env().Undefined();
    const Sequence snapshot = std::min(ToInteger(arguments[2]), store().sequence());
    const uint32_t flags = ToUint32(arguments[3]);
    const Bytes keys = ToBytes(arguments[0], arguments[1]);
    Mailbox& mailbox = session_->mailbox;
    const Mailbox::Pending pending = mailbox.Promise();
    const auto end = [&mailbox, ticket = pending.ticket](Buffer found) {
      mailbox.Resolve(ticket, [found = std::make_shared<Buffer>(std::move(found))](Napi::Env env) {
        return FromBuffer(env, std::move(*found));
      });
    };
    try {
      FetchMany(*fetcher, store().ViewAt(snapshot), keys, snapshot, ToReadOptions(flags),
                ToValueParts(flags), end);
    } catch (...) {
      mailbox.Reject(pending.ticket, std::current_exception());
    }
    session_->Ring(arguments.Env())->Submit();
    return pending.promise;
  }

  Napi::Value GetManyLater(Arguments arguments) {
    return session_->Run(
        session_->reads,
        [view = store().ViewAt(ToInteger(arguments[2])),
         keys = std::string(ToBytes(arguments[0], arguments[1])),
         snapshot = std::min(ToInteger(arguments[2]), store().sequence()),
         flags = ToUint32(arguments[3]) | kMayBlock] {
          Buffer found;
          GetMany(*view, keys, snapshot, ToReadOptions(flags), ToValueParts(flags), found);
          return found;
        },
        [](Napi::Env env, Buffer& found) { return FromBuffer(env, std::move(found)); });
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
    stats["flashWritten"] = FromInteger(env, flash.written);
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
                           Class::Method<&JsStore::ProtectSnapshots>("protectSnapshots"),
                           Class::Method<&JsStore::LoadRangeDeletes>("loadRangeDeletes"),
                           Class::Method<&JsStore::RemoveRangeDeletes>("removeRangeDeletes"),
                           Class::Method<&JsStore::FindCleared>("findClearedTables"),
                           Class::Method<&JsStore::ReferencesOf>("referencesOf"),
                           Class::Method<&JsStore::Audit>("auditValues"),
                           Class::Method<&JsStore::TakeSkipped>("takeSkipped"),
                           Class::Method<&JsStore::AwaitWritten>("awaitLogWritten"),
                           Class::Method<&JsStore::DurablePosition>("logDurablePosition"),
                           Class::Method<&JsStore::Changed>("changed"),
                           Class::Method<&JsStore::ChangedLater>("changedLater"),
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
                           Class::Method<&JsStore::AnnounceManifestEdit>("announceManifestEdit"),
                           Class::Method<&JsStore::KeepChanges>("keepChanges"),
                           Class::Method<&JsStore::CopyChanges>("copyChanges"),
                           Class::Method<&JsStore::Seal>("seal"),
                           Class::Method<&JsStore::Install>("install"),
                           Class::Method<&JsStore::InstallLater>("installLater"),
                           Class::Method<&JsStore::ReturnMemory>("returnMemory"),
                           Class::Method<&JsStore::Get>("get"),
                           Class::Method<&JsStore::GetManyNow>("getMany"),
                           Class::Method<&JsStore::FetchKeys>("fetchMany"),
                           Class::Method<&JsStore::GetManyLater>("getManyLater"),
                           Class::Method<&JsStore::Size>("estimateSize"),
                           Class::Method<&JsStore::Garbage>("surveyGarbage"),
                           Class::Method<&JsStore::ReadStats>("readStats"),
                       });
}

}  // namespace zone_level
