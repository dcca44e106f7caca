#include "log/ring.h"

#include <doctest/doctest.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <thread>
#include <utility>

#include "support.h"

namespace zone_level {
namespace {

struct RingFixture {
  RingFixture() { REQUIRE(chmod(directory.path().c_str(), 01777) == 0); }

  // What a recovery finds at `position`; nothing if it ignores the file.
  std::string Recover(uint64_t position = 0) const {
    Buffer out;
    Ring::Recover(file, position, out);
    return std::string(out.view().substr(0, 6));
  }

  TempDirectory directory;
  // Of a device that only we can use.
  RingFile file{.path = directory.File("ring"), .device = Permissions{geteuid(), getegid(), 0600}};
  const RingFile other{.path = directory.File("other"), .device = file.device};
};

TEST_CASE_FIXTURE(RingFixture,
                  "a ring wraps around, and has its device's mode whatever the umask") {
  for (const mode_t mode : {0600, 0640, 0660}) {
    file.device = Permissions{geteuid(), getegid(), mode};
    const mode_t umask = ::umask(mode == 0600 ? 0 : 077);
    Ring(file).Write(3 * Ring::kSize - 2, "secret");
    ::umask(umask);
    CHECK(std::filesystem::status(file.path).permissions() == std::filesystem::perms(mode));
    CHECK(Recover(3 * Ring::kSize - 2) == "secret");
    std::filesystem::remove(file.path);
  }
}

TEST_CASE_FIXTURE(RingFixture, "a ring is made at a fallback path, and found at a former one") {
  file.path = directory.File("missing/ring");
  CHECK(ErrnoOf([&] { const Ring ring(file); }) == ENOENT);
  file.fallback_paths = {other.path};
  Ring(file).Write(0, "secret");
  CHECK(Recover() == "secret");
  file.former_paths = std::exchange(file.fallback_paths, {});
  CHECK(Recover() == "secret");
  CHECK(ErrnoOf([&] { const Ring ring(file); }) == ENOENT);
}

TEST_CASE_FIXTURE(RingFixture, "a ring that is cut short throws, on any thread") {
  Ring ring(file);
  std::string bytes(6, '?');
  std::filesystem::resize_file(file.path, 0);
  const auto use = [&] {
    CHECK(CodeOf([&] { ring.Write(100, "secret"); }) == ErrorCode::kIo);
    CHECK(CodeOf([&] { ring.Read(100, bytes); }) == ErrorCode::kIo);
  };
  use();
  std::thread(use).join();
  use();
}

TEST_CASE_FIXTURE(RingFixture, "a ring that would not outlive the process is not read") {
  Ring ring(file);
  ring.Write(0, "secret");
  SUBCASE("cut within a page") { std::filesystem::resize_file(file.path, 3); }
  SUBCASE("removed") { std::filesystem::remove(file.path); }
  SUBCASE("replaced") {
    const Ring second(other);
    std::filesystem::rename(other.path, file.path);
  }
  std::string bytes(6, '?');
  CHECK(CodeOf([&] { ring.Read(0, bytes); }) == ErrorCode::kIo);
}

TEST_CASE_FIXTURE(RingFixture, "another user's ring counts if that user can write the device") {
  Ring(file).Write(0, "secret");
  const gid_t group = getegid() + 1;
  if (chown(file.path.c_str(), geteuid() + 1, group) != 0) {
    MESSAGE("Not checked: only root can give a file away.");
    return;
  }
  file.device = Permissions{0, group, 0640};
  CHECK(Recover().empty());
  file.device = Permissions{0, group, 0660};
  CHECK(Recover() == "secret");
  // Now anybody can make a file of that group.
  REQUIRE(chown(directory.path().c_str(), 0, group) == 0);
  REQUIRE(chmod(directory.path().c_str(), 03777) == 0);
  CHECK(Recover().empty());
}

TEST_CASE_FIXTURE(RingFixture, "a ring is never made over a file or through a link") {
  std::filesystem::create_symlink(other.path, file.path);
  CHECK(ErrnoOf([&] { const Ring ring(file); }) == EEXIST);
  CHECK(!std::filesystem::exists(other.path));
  Ring(other).Write(0, "secret");
  CHECK(ErrnoOf([&] { const Ring ring(other); }) == EEXIST);
}

TEST_CASE_FIXTURE(RingFixture, "recovery ignores what is not a private file of ours") {
  Ring(other).Write(0, "forged");
  SUBCASE("nothing") {}
  SUBCASE("a symbolic link") { std::filesystem::create_symlink(other.path, file.path); }
  SUBCASE("a hard link") { std::filesystem::create_hard_link(other.path, file.path); }
  SUBCASE("a directory") { std::filesystem::create_directory(file.path); }
  SUBCASE("a pipe") { REQUIRE(mkfifo(file.path.c_str(), 0600) == 0); }
  SUBCASE("a socket") { REQUIRE(mknod(file.path.c_str(), S_IFSOCK | 0600, 0) == 0); }
  SUBCASE("a file that others can write") {
    std::filesystem::rename(other.path, file.path);
    std::filesystem::permissions(file.path, std::filesystem::perms(0622));
  }
  SUBCASE("another user's file") {
    std::filesystem::rename(other.path, file.path);
    if (chown(file.path.c_str(), geteuid() + 1, getegid()) != 0) {
      MESSAGE("Not checked: only root can give a file away.");
      return;
    }
  }
  CHECK(Recover().empty());
}

TEST_CASE_FIXTURE(RingFixture, "in the store's own directory, a copied or cut ring counts") {
  file = {"ring", std::make_shared<Directory>(directory.path())};
  Ring(file).Write(0, "secret");
  std::filesystem::permissions(directory.File("ring"), std::filesystem::perms(0666));
  std::filesystem::resize_file(directory.File("ring"), 3);
  CHECK(Recover() == std::string("sec\0\0\0", 6));
}

TEST_CASE("a file that a writer keeps making and removing is either found or absent") {
  const TempDirectory temporary;
  const auto directory = std::make_shared<Directory>(temporary.path());
  const RingPlace place(directory, "ring");
  std::atomic<bool> is_writing = true;
  const std::jthread writer([&] {
    for (int round = 0; round < 5000; ++round) {
      place.Create(std::nullopt);
      place.Remove();
    }
    is_writing = false;
  });
  const auto look = [&] {
    while (is_writing) {
      place.OpenIfTrusted(std::nullopt);
      directory->ReadFile("ring", 0, 1);
    }
  };
  CHECK_NOTHROW(look());
}

}  // namespace
}  // namespace zone_level
