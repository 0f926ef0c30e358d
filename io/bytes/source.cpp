#include <tsvd/io/bytes/source.hpp>

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <vector>

#include <tsvd/lib/interrupt.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// A long read is cut into steps, so that `watch` hears of its progress.
constexpr Index longest_step = 1 << 24;

/// Large enough that the system calls cost little beside the copying.
constexpr Index copy_buffer_bytes = 1 << 20;

/// HDF5's signature is at the start of a file, or in MATLAB's version 7.3 after a header of 512 bytes.
bool starts_as_hdf5(Source& source) {
  constexpr std::string_view signature = "\x89HDF";
  constexpr Index matlab_header_bytes = 512;
  const std::string_view head = source.peek(matlab_header_bytes + std::ssize(signature));
  return head.starts_with(signature) || head.ends_with(signature);
}

/// A file without a name, as one whose name is the path of its descriptor.
///
/// That path is a link to a name such as "/tmp/#12 (deleted)". HDF5 opens the path, but then fails unless a file has
/// that name too, though it never reads that file. So for HDF5 there is an empty one, as long as this object lasts.
class FileByDescriptor : public File {
 public:
  FileByDescriptor(const std::shared_ptr<File>& nameless, bool for_hdf5)
      : File(fcntl(nameless->descriptor(), F_DUPFD_CLOEXEC, 0), nameless->descriptor_path()), nameless_(nameless) {
    if (!for_hdf5) return;
    const std::string target = std::filesystem::read_symlink(name());
    const File empty(::open(target.c_str(), O_CREAT | O_EXCL | O_RDONLY | O_CLOEXEC, S_IRUSR), target);
    if (empty.descriptor() >= 0) placeholder_ = target;
  }
  ~FileByDescriptor() {
    if (!placeholder_.empty()) unlink(placeholder_.c_str());
  }

 private:
  std::shared_ptr<File> nameless_;
  std::string placeholder_;
};

}  // namespace

Source::Source(const std::shared_ptr<File>& whole) : name(whole->name()), size(whole->size()) {
  if (size <= 0) {  // a pipe, or a file that does not tell its size
    size = -1;
    fill_ = [whole](char* to, Index bytes) { return whole->read(to, bytes); };
    return;
  }
  file = whole;
  fill_ = [whole, end = size, at = Index{0}](char* to, Index bytes) mutable {
    const Index count = std::min(bytes, end - at);
    whole->read_at(at, to, count);
    at += count;
    return count;
  };
}

std::string_view Source::peek(Index bytes) {
  while (std::ssize(peeked_) < bytes) {
    const Index had = std::ssize(peeked_);
    peeked_.resize(bytes);
    const Index got = fill_(peeked_.data() + had, bytes - had);
    peeked_.resize(had + got);
    if (got == 0) break;
  }
  return std::string_view(peeked_).substr(0, bytes);
}

Index Source::read(void* to, Index bytes) {
  char* const out = static_cast<char*>(to);
  auto done = static_cast<Index>(peeked_.copy(out, bytes));
  peeked_.erase(0, done);
  while (done < bytes) {
    check_interrupt();
    const Index got = fill_(out + done, std::min(bytes - done, longest_step));
    done += got;
    if (watch) watch(position_ + done);
    if (got == 0) break;
  }
  position_ += done;
  return done;
}

void copy_rest(Source& source, File& to) {
  std::vector<char> buffer(copy_buffer_bytes);
  while (const Index got = source.read(buffer.data(), copy_buffer_bytes)) {
    to.append(buffer.data(), got);
    require_memory(copy_buffer_bytes, "unpacking the file");  // a decompressor's window fills as it goes
  }
}

std::shared_ptr<File> as_file(Source& source) {
  if (source.file && source.position() == 0) return source.file;
  auto copy = File::temporary();
  copy_rest(source, *copy);
  return copy;
}

std::shared_ptr<File> as_named_file(Source& source) {
  if (source.file && source.file->name() != "standard input") return source.file;
  const bool for_hdf5 = starts_as_hdf5(source);
  return std::make_shared<FileByDescriptor>(as_file(source), for_hdf5);
}

}  // namespace tsvd::detail
