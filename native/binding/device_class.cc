#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "base/buffer.h"
#include "binding/classes.h"
#include "binding/js_class.h"
#include "device/open_device.h"
#include "jobs/copy_job.h"

namespace zone_level {
namespace {

Geometry ToGeometry(Napi::Object object) {
  return {.zone_count = ToUint32(object["zones"]),
          .zone_size = ToInteger(object["zoneSize"]),
          .zone_capacity = ToInteger(object["zoneCapacity"]),
          .block_size = ToUint32(object["blockSize"]),
          .max_open_zones = ToUint32(object["maxOpenZones"]),
          .max_active_zones = ToUint32(object["maxActiveZones"])};
}

Napi::Value FromGeometry(Napi::Env env, const Geometry& geometry) {
  Napi::Object object = Napi::Object::New(env);
  object["zones"] = FromInteger(env, geometry.zone_count);
  object["zoneSize"] = FromInteger(env, geometry.zone_size);
  object["zoneCapacity"] = FromInteger(env, geometry.zone_capacity);
  object["blockSize"] = FromInteger(env, geometry.block_size);
  object["maxOpenZones"] = FromInteger(env, geometry.max_open_zones);
  object["maxActiveZones"] = FromInteger(env, geometry.max_active_zones);
  return object;
}

Napi::Value FromReport(Napi::Env env, const std::vector<ZoneReport>& zones) {
  auto numbers = Napi::Float64Array::New(env, 3 * zones.size());
  size_t at = 0;
  for (const ZoneReport& zone : zones) {
    for (const uint64_t number : {static_cast<uint64_t>(zone.state), zone.capacity, zone.written}) {
      numbers[at++] = static_cast<double>(number);
    }
  }
  return numbers;
}

class JsDevice {
 public:
  explicit JsDevice(Arguments arguments) : session_(Session::Handle::Open(arguments.Env())) {}

  const Session::Handle& session() const { return session_; }

  Napi::Value OpenEmulator(Arguments arguments) {
    return Open([directory = arguments[0].As<Napi::String>().Utf8Value(),
                 geometry = ToGeometry(arguments[1].As<Napi::Object>()),
                 access = ToEnum(arguments[2], Access::kInspect), files = ToUint32(arguments[3])] {
      return OpenEmulatedDevice(directory, geometry, access, files);
    });
  }

  Napi::Value OpenKernel(Arguments arguments) {
    return Open([path = arguments[0].As<Napi::String>().Utf8Value(),
                 access = ToEnum(arguments[1], Access::kInspect)] {
      return OpenKernelDevice(path, access);
    });
  }

  Napi::Value Report(Arguments /*arguments*/) {
    return session_->Run(
        session_->commands, [&device = session_->device()] { return device.Report(); }, FromReport);
  }

  Napi::Value Read(Arguments arguments) {
    const Extent range{ToUint32(arguments[0]), ToInteger(arguments[1]), ToUint32(arguments[2])};
    return session_->Run(
        session_->commands,
        [&device = session_->device(), range] {
          Buffer bytes(range.length);
          device.Read(range.zone, range.offset, bytes.span(), IoClass::kMetadata);
          return bytes;
        },
        [](Napi::Env env, const Buffer& bytes) { return FromBytes(env, bytes.view()); });
  }

  Napi::Value Append(Arguments arguments) {
    const std::span<char> given = ToSpan(arguments[2]);
    auto data = std::make_shared<PageBuffer>();
    data->Assign({given.data(), given.size()});
    return session_->Run(session_->commands,
                         [&device = session_->device(), zone = ToUint32(arguments[0]),
                          offset = ToInteger(arguments[1]),
                          data] { device.Append(zone, offset, data->view(), IoClass::kMetadata); });
  }

  Napi::Value Copy(Arguments arguments) {
    return session_->Run(
        session_->commands,
        [&device = session_->device(), from = ToExtent(arguments[0]), to = ToExtent(arguments[1])] {
          CopyExtent(device, from, to.zone, to.offset);
        });
  }

  Napi::Value Sync(Arguments arguments) {
    return session_->Run(session_->commands,
                         [&device = session_->device(), zones = ToVector(arguments[0], ToUint32)] {
                           device.Sync(zones);
                         });
  }

  Napi::Value Manage(Arguments arguments) {
    return session_->Run(
        session_->commands,
        [&device = session_->device(), command = ToEnum(arguments[0], ZoneCommand::kReset),
         zone = ToUint32(arguments[1])] { device.Manage(command, zone); });
  }

  Napi::Value BytesWritten(Arguments arguments) {
    auto bytes = Napi::Float64Array::New(arguments.Env(), kIoClassCount);
    for (size_t i = 0; i < kIoClassCount; ++i) {
      bytes[i] = static_cast<double>(session_->device().bytes_written(static_cast<IoClass>(i)));
    }
    return bytes;
  }

  void Close(Arguments /*arguments*/) { session_.Close(); }

 private:
  template <typename Opener>
  Napi::Value Open(Opener opener) {
    return session_->Run(session_->commands, std::move(opener),
                         [session = session_](Napi::Env env, std::unique_ptr<ZonedDevice>& device) {
                           session->Attach(std::move(device));
                           return FromGeometry(env, session->device().geometry());
                         });
  }

  const Session::Handle session_;
};

}  // namespace

Session::Handle SessionOf(Napi::Value device) {
  return JsClass<JsDevice>::Unwrap(device).session();
}

Extent ToExtent(Napi::Value value) {
  const auto object = value.As<Napi::Object>();
  return {ToUint32(object["zone"]), ToInteger(object["offset"]), ToInteger(object["length"])};
}

Napi::Value DefineDevice(Napi::Env env) {
  using Class = JsClass<JsDevice>;
  return Class::Define(env, "Device",
                       {
                           Class::Method<&JsDevice::OpenEmulator>("openEmulator"),
                           Class::Method<&JsDevice::OpenKernel>("openKernel"),
                           Class::Method<&JsDevice::Report>("report"),
                           Class::Method<&JsDevice::Read>("read"),
                           Class::Method<&JsDevice::Append>("append"),
                           Class::Method<&JsDevice::Copy>("copy"),
                           Class::Method<&JsDevice::Sync>("sync"),
                           Class::Method<&JsDevice::Manage>("manage"),
                           Class::Method<&JsDevice::BytesWritten>("bytesWritten"),
                           Class::Method<&JsDevice::Close>("close"),
                       });
}

}  // namespace zone_level
