#pragma once

#include <optional>

#include <tsvd/io/bytes/source.hpp>

namespace tsvd::detail {

/// Hands out the text of a source in whole lines. Line ends are LF, CR LF or CR.
/// What a call returns is valid until the next call.
class Lines {
 public:
  explicit Lines(Source& source) : source_(source) {}

  /// The next line without its line end, or nothing at the end of the text.
  std::optional<std::string_view> next();
  /// Up to some megabytes of whole lines, each ending in LF; empty at the end. The caller adds them to `number`.
  std::string_view next_many();

  Index number = 0;  ///< of the last line that was handed out, from 1

 private:
  /// Reads until the buffer holds a whole line. Returns false at the end of the text.
  bool refill();

  Source& source_;
  std::string buffer_;
  // buffer_[begin_, end_) is the whole lines that are not handed out yet. The start of a further line may follow.
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace tsvd::detail
