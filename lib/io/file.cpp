#include <tsvd/lib/io/file.hpp>

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <random>
#include <system_error>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/system/interrupt.hpp>

namespace tsvd::detail {
namespace {

namespace fs = std::filesystem;

std::string reason() { return std::generic_category().message(errno); }

/// /tmp is often in memory, and so comes last. In a read-only container it may be all there is.
std::string temporary_folder() {
  const char* const chosen = std::getenv("TMPDIR");
  if (chosen && *chosen) return chosen;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

/// Repeats a system call for as long as signals cut it short, unless they interrupt the work.
template <class Call>
Index retry_if_interrupted(const Call& call) {
  check_interrupt();
  while (true) {
    const Index result = call();
    if (result >= 0 || errno != EINTR) return result;
    check_interrupt_now();
  }
}

}  // namespace

std::shared_ptr<File> File::open(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) fail("{}: cannot open: {}", path, reason());
  return std::make_shared<File>(descriptor, path == "-" ? "standard input" : path);
}

std::shared_ptr<File> File::temporary() {
  const std::shared_ptr<File> named = named_temporary();
  return std::make_shared<File>(std::exchange(named->descriptor_, -1), "a temporary file in " + temporary_folder());
}

std::shared_ptr<File> File::named_temporary() {
  std::string path = temporary_folder() + "/tsvd-XXXXXX";
  const int descriptor = mkstemp(path.data());
  if (descriptor < 0) fail("cannot make a temporary file in {}: {}; set TMPDIR", temporary_folder(), reason());
  const auto remove = [](const File* file) {
    unlink(file->name().c_str());
    delete file;
  };
  return {new File(descriptor, path), remove};
}

File::~File() { close(descriptor_); }

Index File::size() const {
  struct stat status {};
  return fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : -1;
}

Index File::read(void* to, Index bytes) const {
  const Index got = retry_if_interrupted([&] { return ::read(descriptor_, to, bytes); });
  if (got < 0) fail("{}: cannot read: {}", name_, reason());
  return got;
}

void File::read_at(Index offset, void* to, Index bytes) const {
  constexpr Index longest_read = 1 << 24;  // so that Ctrl-C is heard in between
  for (Index done = 0; done < bytes;) {
    const Index some = std::min(bytes - done, longest_read);
    const Index got =
        retry_if_interrupted([&] { return pread(descriptor_, static_cast<char*>(to) + done, some, offset + done); });
    if (got < 0) fail("{}: cannot read: {}", name_, reason());
    if (got == 0) fail("{}: the file was cut short: it has {} bytes, and {} are needed", name_, size(), offset + bytes);
    done += got;
  }
}

void File::read_ahead([[maybe_unused]] Index offset, [[maybe_unused]] Index bytes) const {
#ifdef RWF_NOWAIT
  // Advice costs a tenth as much as a copy, so none is given if the last byte is in the page cache already.
  char last = 0;
  const iovec probe{&last, 1};
  if (preadv2(descriptor_, &probe, 1, offset + bytes - 1, RWF_NOWAIT) == 1) return;
#endif
#ifdef POSIX_FADV_WILLNEED
  posix_fadvise(descriptor_, offset, bytes, POSIX_FADV_WILLNEED);
#endif
}

void File::write_at(Index offset, const void* from, Index bytes) const {
  for (Index done = 0; done < bytes;) {
    const Index put = retry_if_interrupted(
        [&] { return pwrite(descriptor_, static_cast<const char*>(from) + done, bytes - done, offset + done); });
    if (put <= 0) fail<std::runtime_error>("cannot write {}: {}", name_, reason());
    done += put;
  }
}

void File::append(const void* from, Index bytes) {
  write_at(appended_, from, bytes);
  appended_ += bytes;
}

Replacement::Replacement(const std::string& path) {
  std::error_code ignored;
  const fs::file_status old = fs::status(path, ignored);
  require(!fs::exists(old) || fs::is_regular_file(old), "cannot write {}: it is not a regular file", path);
  require(!fs::exists(old) || access(path.c_str(), W_OK) == 0, "cannot write {}: it is read-only", path);
  path_ = fs::exists(old) ? fs::canonical(path).string() : path;  // a link stays a link
  draft_ = fs::path(path_).replace_filename(fmt::format(".tsvd-{:08x}.part", std::random_device()())).string();
  constexpr mode_t read_and_write = 0666;  // as for any new file: the umask narrows it
  const int descriptor = open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, read_and_write);
  if (descriptor < 0) fail("cannot write {}: {}", path, reason());
  file_ = std::make_unique<File>(descriptor, path);
  if (fs::exists(old)) fs::permissions(draft_, old.permissions(), ignored);
}

Replacement::~Replacement() { unlink(draft_.c_str()); }

void Replacement::commit() {
  if (fsync(file_->descriptor()) != 0 || rename(draft_.c_str(), path_.c_str()) != 0)
    fail<std::runtime_error>("cannot write {}: {}", path_, reason());
}

}  // namespace tsvd::detail
