// Numbers, lines and encodings.
#pragma once

#include <optional>

#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

constexpr bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
std::string_view trim(std::string_view text);
std::string lowercase(std::string_view text);

/// The whole of `text` as a number: as C reads it, or with Fortran's D exponent. It may be infinite or NaN.
std::optional<double> to_number(std::string_view text);

/// UTF-16 as UTF-8, and anything else as it is, both without a byte-order mark. `source` must outlive it.
Source decode(Source& source);
/// Text that is not valid UTF-8 is taken to be in Windows code page 1252.
std::string to_utf8(std::string_view text);

/// Hands out text in whole lines. Line ends are LF, CR LF or CR.
class Lines {
 public:
  static constexpr Index longest = 32'000'000;

  explicit Lines(Source& source) : source_(source) {}
  /// The next line, without its end. It is valid until the next call.
  std::optional<std::string_view> next();
  /// Some megabytes of whole lines, each ending in LF; empty at the end. These are not counted in `number`.
  std::string_view next_many();

  Index number = 0;  ///< of the last line

 private:
  bool refill();

  Source& source_;
  std::string buffer_;
  std::size_t begin_ = 0, end_ = 0;  // the whole lines that are not handed out yet
};

}  // namespace tsvd::detail
