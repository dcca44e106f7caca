#include <utility>

#include "binding/classes.h"
#include "binding/js_class.h"
#include "binding/model_values.h"
#include "binding/tree_change.h"

namespace zone_level {
namespace {

LogTail::Source ToSource(Napi::Value value) {
  const auto log = value.As<Napi::Object>();
  return {ToInteger(log["id"]), ToInteger(log["position"]), ToVector(log["zones"], ToUint32),
          ToInteger(log["offset"]), ToRingFile(log["ring"])};
}

class JsReplica {
 public:
  explicit JsReplica(Arguments arguments) : session_(SessionOf(arguments[0])) {
    session_->replica();
  }

  Napi::Value Poll(Arguments arguments) { return FromInteger(arguments.Env(), tail().Poll()); }

  Napi::Value ReadLog(Arguments arguments) {
    const LogTail::Outcome outcome = session_->replica().ReadLog(ToInteger(arguments[0]));
    return FromInteger(arguments.Env(), static_cast<uint64_t>(outcome));
  }

  void FollowLog(Arguments arguments) { tail().Follow(ToSource(arguments[0])); }
  void ExhaustLog(Arguments arguments) { tail().Exhaust(ToSource(arguments[0])); }
  void AcceptEnd(Arguments /*arguments*/) { tail().AcceptEnd(); }

  void Install(Arguments arguments) {
    const auto given = arguments[0].As<Napi::Object>();
    Replica::Version version{ToTreeChange(given["change"]), ToInteger(given["flushedSequence"]),
                             ToSource(given["log"]), std::nullopt, ToBoolean(given["retainsView"])};
    if (const Napi::Value stored = given["rangeDeletes"]; !stored.IsUndefined()) {
      const auto lists = stored.As<Napi::Object>();
      version.range_deletes = {ToVector(lists["inManifest"], ToRangeDelete),
                               ToVector(lists["files"], ToFileRecord)};
    }
    session_->Dispose(session_->replica().Install(std::move(version)));
  }

  void Release(Arguments arguments) {
    session_->Dispose(session_->replica().Release(ToInteger(arguments[0])));
  }

 private:
  LogTail& tail() { return session_->replica().tail(); }

  const Session::Handle session_;
};

}  // namespace

Napi::Value DefineReplica(Napi::Env env) {
  using Class = JsClass<JsReplica>;
  return Class::Define(env, "Replica",
                       {
                           Class::Method<&JsReplica::Poll>("poll"),
                           Class::Method<&JsReplica::ReadLog>("readLog"),
                           Class::Method<&JsReplica::FollowLog>("followLog"),
                           Class::Method<&JsReplica::ExhaustLog>("exhaustLog"),
                           Class::Method<&JsReplica::AcceptEnd>("acceptEnd"),
                           Class::Method<&JsReplica::Install>("install"),
                           Class::Method<&JsReplica::Release>("release"),
                       });
}

}  // namespace zone_level
