#pragma once

#include <functional>
#include <string>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/io/file.hpp>

namespace tsvd::detail {

/// Bytes that are read once, from a file, a decompressor or a member of an archive.
class Source {
 public:
  /// Puts up to that many bytes there, and returns how many; 0 at the end.
  using Fill = std::function<Index(char* to, Index bytes)>;

  Source(std::string label, Fill fill, Index bytes = -1)
      : name(std::move(label)), size(bytes), fill_(std::move(fill)) {}
  explicit Source(const std::shared_ptr<File>& whole);

  /// The next bytes, which stay unread. Fewer only at the end.
  std::string_view peek(Index bytes);
  /// Fewer only at the end.
  Index read(void* to, Index bytes);
  Index position() const { return position_; }

  /// "name:line: cause", or "name: cause" for line 0.
  template <class... Args>
  [[noreturn]] void refuse(Index line, fmt::format_string<Args...> format, Args&&... args) const {
    fail("{}{}: {}", name, line > 0 ? fmt::format(":{}", line) : "", fmt::format(format, std::forward<Args>(args)...));
  }

  std::string name;
  Index size = -1;             ///< -1 if unknown
  std::shared_ptr<File> file;  ///< set if these bytes are a whole regular file
  std::function<void(Index position)> watch;

 private:
  Fill fill_;
  std::string ahead_;
  Index position_ = 0;
};

/// The unread bytes as a regular file: the source's own, or a temporary copy.
std::shared_ptr<File> as_file(Source& source);

/// A few characters of the input, safe to show on one line.
std::string excerpt(std::string_view text);

}  // namespace tsvd::detail
