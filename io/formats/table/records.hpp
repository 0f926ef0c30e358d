// Delimited text: lines into cells, and what a cell holds.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// A line, or several if a quoted cell spans them.
struct Record {
  Index line = 0;  ///< the number of its first line, from 1
  std::string text;
  bool comment() const { return text.starts_with('#') || text.starts_with('%') || text.starts_with("//"); }
};

/// Views into the text of a record.
using Cells = std::vector<std::string_view>;

/// The cells, trimmed and without their outer quotes. As the delimiter, a space means any run of blanks, and a colon
/// means two.
Cells split(std::string_view text, char delimiter);

/// Whether a quoted cell is still open at the end of the text.
bool has_open_quote(std::string_view text);

/// The delimiter that makes the most rows of numbers out of these records.
char guess_delimiter(const std::vector<Record>& records);

/// As in 1 234,5.
bool has_blanks_between_thousands(std::string_view cell);

enum class Cell {
  empty,
  number,   ///< with a decimal point or comma
  missing,  ///< NA, NaN, Inf and the like
  text,
};
Cell classify(std::string_view cell);

/// How many cells of that kind there are, from the cell `from` on.
Index count_cells(const Cells& cells, Cell kind, Index from = 0);

/// A cell as a name, with its doubled quotes made single.
std::string to_name(std::string_view cell);

}  // namespace tsvd::detail
