#include <tsvd/io/bytes/file.hpp>

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <random>
#include <system_error>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/interrupt.hpp>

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

/// A new name in that folder, which `ls` does not show.
std::string hidden_name(const fs::path& folder) {
  return folder / fmt::format(".tsvd-{:08x}.part", std::random_device()());
}

struct NewFile {
  int descriptor;    ///< negative on failure, for the reason in errno
  std::string name;  ///< empty unless the file system needs every file to have one
};

NewFile create_in(const fs::path& folder, mode_t mode) {
#ifdef O_TMPFILE
  const bool can_be_named_later = access("/proc/self/fd", F_OK) == 0;
  const int nameless = can_be_named_later ? open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, mode) : -1;
  if (nameless >= 0) return {nameless, ""};
#endif
  std::string name = hidden_name(folder);
  const int named = open(name.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, mode);
  return {named, std::move(name)};
}

fs::path folder_of(const std::string& path) { return fs::path(path).replace_filename("."); }

/// Gives a name to a file that has none. It fails if the name is taken.
bool give_name(const File& file, const std::string& path) {
  return linkat(AT_FDCWD, file.descriptor_path().c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW) == 0;
}

void remove_if_there(const std::string& path) {
  if (unlink(path.c_str()) != 0 && errno != ENOENT) fail<std::runtime_error>("cannot remove {}: {}", path, reason());
}

}  // namespace

std::shared_ptr<File> File::open(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) fail("{}: cannot open: {}", path, reason());
  return std::make_shared<File>(descriptor, path == "-" ? "standard input" : path);
}

std::shared_ptr<File> File::temporary() {
  const std::string folder = temporary_folder();
  const NewFile made = create_in(folder, S_IRUSR | S_IWUSR);
  if (made.descriptor < 0) fail("cannot make a temporary file in {}: {}; set TMPDIR", folder, reason());
  if (!made.name.empty()) unlink(made.name.c_str());
  return std::make_shared<File>(made.descriptor, "a temporary file in " + folder);
}

File::~File() { close(descriptor_); }

Index File::size() const {
  struct stat status {};
  return fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : -1;
}

std::string File::descriptor_path() const { return fmt::format("/proc/self/fd/{}", descriptor_); }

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
  std::error_code error;
  const fs::file_status old = fs::status(path, error);
  require(fs::status_known(old), "cannot write {}: {}", path, error.message());  // as when its name is too long
  require(!fs::exists(old) || fs::is_regular_file(old), "cannot write {}: it is not a regular file", path);
  require(!fs::exists(old) || access(path.c_str(), W_OK) == 0, "cannot write {}: it is read-only", path);
  path_ = fs::exists(old) ? fs::canonical(path).string() : path;  // a link stays a link
  constexpr mode_t read_and_write = 0666;                         // as for any new file: the umask narrows it
  const NewFile made = create_in(folder_of(path_), read_and_write);
  if (made.descriptor < 0) fail("cannot write {}: {}", path, reason());
  draft_ = made.name;
  file_ = std::make_unique<File>(made.descriptor, path);
  if (fs::exists(old)) fchmod(made.descriptor, static_cast<mode_t>(old.permissions()));
}

Replacement::~Replacement() {
  if (!draft_.empty()) unlink(draft_.c_str());
}

void Replacement::write_through() const {
  if (fsync(file_->descriptor()) != 0) fail<std::runtime_error>("cannot write {}: {}", path_, reason());
}

void Replacement::put_in_place() {
  if (draft_.empty()) {
    if (give_name(*file_, path_)) return;
    draft_ = hidden_name(folder_of(path_));  // only a rename replaces a file in one step
    if (!give_name(*file_, draft_)) fail<std::runtime_error>("cannot write {}: {}", path_, reason());
  }
  if (rename(draft_.c_str(), path_.c_str()) != 0) fail<std::runtime_error>("cannot write {}: {}", path_, reason());
  draft_.clear();
}

void Replacement::commit() {
  write_through();
  put_in_place();
}

void Replacement::commit_together(std::deque<Replacement>& files, const std::vector<std::string>& obsolete) {
  for (const Replacement& file : files) file.write_through();
  std::vector<std::string> old;
  for (std::size_t i = 1; i < files.size(); ++i) old.push_back(files[i].path_);
  old.insert(old.end(), obsolete.begin(), obsolete.end());
  if (!old.empty()) old.push_back(files.front().path_);
  std::for_each(old.rbegin(), old.rend(), remove_if_there);
  for (std::size_t i = 1; i < files.size(); ++i) files[i].put_in_place();
  files.front().put_in_place();
}

}  // namespace tsvd::detail
