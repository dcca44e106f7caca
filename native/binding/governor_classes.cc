#include <memory>

#include "binding/classes.h"
#include "binding/js_class.h"

namespace zone_level {
namespace {

class JsGovernor {
 public:
  explicit JsGovernor(Arguments arguments) {
    if (!arguments[0].IsUndefined()) caches_ = std::make_shared<Caches>(ToInteger(arguments[0]));
  }

  void SetLimits(Arguments arguments) {
    governor_->SetLimits(ToAmount(arguments[0]), ToAmount(arguments[1]));
  }

  Membership Share(std::shared_ptr<Governor::Member> member) {
    return {group_, governor_, std::move(member), caches_};
  }

  const std::shared_ptr<Governor>& governor() const { return governor_; }

 private:
  const std::shared_ptr<Governor> governor_ = std::make_shared<Governor>();
  std::shared_ptr<Caches> caches_;
  const SharedPools::StoreGroup group_ = SharedPools::StoreGroup::Create();
};

Governor::Rule ToRule(Napi::Value value) {
  const auto rule = value.As<Napi::Object>();
  const Napi::Value bucket = rule["bucket"];
  return {ToAmount(rule["rank"]), ToAmount(rule["floor"]), ToAmount(rule["patienceMs"]) / 1000,
          bucket.IsUndefined() ? -1 : static_cast<int>(ToInteger(bucket, 1))};
}

class JsMember {
 public:
  explicit JsMember(Arguments arguments)
      : owner_(Napi::Persistent(arguments[0].As<Napi::Object>())),
        governor_(JsClass<JsGovernor>::Unwrap(arguments[0]).governor()) {}

  void SetTerms(Arguments arguments) {
    const auto rules = ToVector(arguments[0], ToRule);
    Governor::Terms terms{.rates = {ToAmount(arguments[1]), ToAmount(arguments[2])}};
    for (size_t i = 0; i < kIoClassCount; ++i) terms.rules[i] = rules.at(i);
    governor_->SetTerms(*member_, terms);
  }

  Napi::Value Use(Arguments arguments) {
    std::vector<double> numbers;
    for (const Governor::Use& use : governor_->UseOf(*member_)) {
      numbers.insert(numbers.end(), {use.ios, use.bytes, 1000 * use.waited_seconds});
    }
    return FromNumbers(arguments.Env(), numbers);
  }

  Membership membership() const {
    return JsClass<JsGovernor>::Unwrap(owner_.Value()).Share(member_);
  }

 private:
  const Napi::ObjectReference owner_;
  const std::shared_ptr<Governor> governor_;
  const std::shared_ptr<Governor::Member> member_ = std::make_shared<Governor::Member>();
};

struct JsVolume {
  explicit JsVolume(Arguments arguments)
      : volume(std::make_shared<ModelledVolume>(
            ModelledVolume::Model{ToAmount(arguments[0]) / 1000, ToAmount(arguments[1]),
                                  ToAmount(arguments[2]), ToInteger(arguments[3], 1024)})) {}

  const std::shared_ptr<ModelledVolume> volume;
};

}  // namespace

Membership MembershipOf(Napi::Value member) {
  return member.IsUndefined() ? Membership() : JsClass<JsMember>::Unwrap(member).membership();
}

std::shared_ptr<ModelledVolume> VolumeOf(Napi::Value volume) {
  return JsClass<JsVolume>::Unwrap(volume).volume;
}

Napi::Value DefineGovernor(Napi::Env env) {
  using Class = JsClass<JsGovernor>;
  return Class::Define(env, "Governor", {Class::Method<&JsGovernor::SetLimits>("setLimits")});
}

Napi::Value DefineMember(Napi::Env env) {
  using Class = JsClass<JsMember>;
  return Class::Define(
      env, "Member",
      {Class::Method<&JsMember::SetTerms>("setTerms"), Class::Method<&JsMember::Use>("use")});
}

Napi::Value DefineVolume(Napi::Env env) { return JsClass<JsVolume>::Define(env, "Volume", {}); }

}  // namespace zone_level
