#include "log/ring.h"

#include <doctest/doctest.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support.h"

namespace zone_level {
namespace {

struct RingFixture {
  // What a recovery finds at `position`; nothing if it ignores the file.
  std::string Recover(uint64_t position = 0) const {
    Buffer out;
    Ring::Recover(file, position, out);
    return std::string(out.view().substr(0, 6));
  }

  TempDirectory directory;
  RingFile file{directory.File("ring"), true};
  const RingFile other{directory.File("other")};
};

TEST_CASE_FIXTURE(RingFixture, "a ring wraps around, and is private whatever the umask") {
  const mode_t umask = ::umask(0);
  Ring(file).Write(3 * Ring::kSize - 2, "secret");
  ::umask(umask);
  CHECK(std::filesystem::status(file.path).permissions() == std::filesystem::perms(0600));
  CHECK(Recover(3 * Ring::kSize - 2) == "secret");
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
  file.in_shared_directory = false;
  Ring(file).Write(0, "secret");
  std::filesystem::permissions(file.path, std::filesystem::perms(0644));
  std::filesystem::resize_file(file.path, 3);
  CHECK(Recover() == std::string("sec\0\0\0", 6));
}

}  // namespace
}  // namespace zone_level
