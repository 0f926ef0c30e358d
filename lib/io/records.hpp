// Delimited text: lines into cells, and what a cell holds.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// A line, or several if a quoted cell spans them.
struct Record {
  Index line = 0;
  std::string text;
  bool comment() const { return text.starts_with('#') || text.starts_with('%') || text.starts_with("//"); }
};

/// The cells, trimmed and without their outer quotes. A space as the delimiter means any run of blanks.
std::vector<std::string_view> split(std::string_view text, char delimiter);

/// Whether a quoted cell is still open at the end of the text.
bool open_quote(std::string_view text);

/// The delimiter that most of these records have.
char guess_delimiter(const std::vector<Record>& records);

enum class Cell {
  empty,
  number,   ///< with a decimal point or comma
  missing,  ///< NA, NaN, Inf and the like
  text,
};
Cell classify(std::string_view cell);

/// A cell as a name in UTF-8.
std::string to_name(std::string_view cell);

}  // namespace tsvd::detail
