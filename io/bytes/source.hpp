// The stream of bytes that every parser reads.
#pragma once

#include <functional>
#include <string>

#include <tsvd/io/bytes/file.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd::detail {

/// Bytes that are read once, from a file, a decompressor or a member of an archive.
class Source {
 public:
  /// Puts up to `bytes` at `to`. Returns how many it put, which is 0 only at the end.
  using Fill = std::function<Index(char* to, Index bytes)>;

  Source(std::string label, Fill fill, Index bytes = -1)
      : name(std::move(label)), size(bytes), fill_(std::move(fill)) {}
  explicit Source(const std::shared_ptr<File>& whole);

  /// The next bytes, which stay unread. There are fewer than `bytes` only at the end.
  std::string_view peek(Index bytes);
  /// Returns how many bytes were read, which is fewer than `bytes` only at the end.
  Index read(void* to, Index bytes);
  /// How many bytes have been read.
  Index position() const { return position_; }

  /// Throws the InputError "name: cause".
  template <class... Args>
  [[noreturn]] void refuse(fmt::format_string<Args...> cause, Args&&... args) const {
    fail("{}: {}", name, fmt::format(cause, std::forward<Args>(args)...));
  }

  /// Throws the InputError "name:line: cause". Lines count from 1, and line 0 is left out of the message.
  template <class... Args>
  [[noreturn]] void refuse_at(Index line, fmt::format_string<Args...> cause, Args&&... args) const {
    const std::string place = line > 0 ? fmt::format("{}:{}", name, line) : name;
    fail("{}: {}", place, fmt::format(cause, std::forward<Args>(args)...));
  }

  std::string name;
  Index size = -1;                            ///< in bytes; -1 if unknown
  std::shared_ptr<File> file;                 ///< set if these bytes are a whole regular file
  std::function<void(Index position)> watch;  ///< if set, it is told how far reading has come

 private:
  Fill fill_;
  std::string peeked_;  ///< bytes that `peek` has fetched and `read` has not handed out yet
  Index position_ = 0;
};

/// Appends the unread bytes of `source` to a file.
void copy_rest(Source& source, File& to);

/// The unread bytes as a regular file: the source's own, or a temporary copy.
std::shared_ptr<File> as_file(Source& source);

/// The same for a library that opens files by name only. The result's `name` is a path to it, until it is dropped.
std::shared_ptr<File> as_named_file(Source& source);

}  // namespace tsvd::detail
