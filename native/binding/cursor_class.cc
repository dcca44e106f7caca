#include <memory>

#include "binding/classes.h"
#include "binding/js_class.h"
#include "store/cursor.h"

namespace zone_level {
namespace {

constexpr size_t kUsualPageSize = size_t{32} << 10;

class JsCursor {
 public:
  explicit JsCursor(Arguments arguments)
      : session_(SessionOf(arguments[0])),
        snapshot_(ToInteger(arguments[1])),
        cursor_(std::make_shared<Cursor>(Cursor::Options{
            .direction = ToBoolean(arguments[2]) ? Direction::kReverse : Direction::kForward,
            .snapshot = snapshot_,
            .keys = ToBoolean(arguments[3]),
            .values = ToBoolean(arguments[4]),
            .fill_cache = ToBoolean(arguments[5]),
            .time = ToInteger(arguments[6])})) {}

  void Reset(Arguments arguments) {
    Idle().Reset({ToKey(arguments[0]), ToOptionalKey(arguments[1])});
  }

  Napi::Value Read(Arguments arguments) {
    Buffer page;
    page.Reserve(kUsualPageSize);
    Idle().Fill(*session_->store().ViewAt(snapshot_), ToLimits(arguments, false), page);
    return FromBytes(arguments.Env(), page.view());
  }

  Napi::Value ReadLater(Arguments arguments) {
    Idle();
    const auto fill = [cursor = cursor_, view = session_->store().ViewAt(snapshot_),
                       limits = ToLimits(arguments, true)] {
      Buffer page;
      cursor->Fill(*view, limits, page);
      return page;
    };
    return session_->Run(session_->reads, fill, [](Napi::Env env, Buffer& page) {
      return FromBuffer(env, std::move(page));
    });
  }

  void Close(Arguments /*arguments*/) { cursor_.reset(); }

 private:
  static Cursor::Limits ToLimits(Arguments arguments, bool may_block) {
    return {ToUint32(arguments[0]), ToUint32(arguments[1]), may_block};
  }

  // The caller has awaited any ReadLater.
  Cursor& Idle() {
    if (!cursor_) ThrowInvalidArgument("The cursor is closed");
    return *cursor_;
  }

  const Session::Handle session_;
  const Sequence snapshot_;
  std::shared_ptr<Cursor> cursor_;
};

}  // namespace

Napi::Value DefineCursor(Napi::Env env) {
  using Class = JsClass<JsCursor>;
  return Class::Define(env, "Cursor",
                       {
                           Class::Method<&JsCursor::Reset>("reset"),
                           Class::Method<&JsCursor::Read>("read"),
                           Class::Method<&JsCursor::ReadLater>("readLater"),
                           Class::Method<&JsCursor::Close>("close"),
                       });
}

}  // namespace zone_level
