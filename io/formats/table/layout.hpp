// Where a table has its numbers and its text. docs/tables.md gives the rules.
//
//   ;Prices;;          a title
//   ;;2019;2020        the header
//   ;tea;1,5;1,7       the first row: the margin is 1, the width is 3, and the roles are names, number, number
#pragma once

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/io/formats/read.hpp>
#include <tsvd/io/formats/table/records.hpp>

namespace tsvd::detail {

/// What a column is taken as. In triples, the two columns of ids have the role `names`.
enum class Role { number, names, label, text, dropped };

struct TableLayout {
  char delimiter = ',';
  Index margin = 0;                   ///< how many columns on the left are empty in every row
  Index width = 0;                    ///< how many cells a row has after the margin
  Index first_row_line = 0;           ///< titles and the header come before this line
  Index header_line = 0;              ///< 0 if there is no header
  Index declared_rows = -1;           ///< by a line of sizes, if there is one
  std::vector<std::string> headings;  ///< one for each column; empty if there is no header
  std::vector<Role> roles;            ///< one for each column
  std::vector<std::string> notes;     ///< what lines were taken as, such as "line 2 as the header"

  /// A record's cells, without the margin and without empty cells beyond the width.
  Cells cells_of(const Record& record) const;
  /// The same for a row, which must have the table's width.
  Cells row_of(const Source& source, const Record& record) const;
  std::vector<Index> columns_with(Role role) const;
  std::string heading(Index j) const { return headings.empty() ? "" : headings[j]; }
  /// As a spreadsheet would count it, and a message gives it.
  Index number_of(Index j) const { return margin + j + 1; }
  /// Such as "column 3" or "columns 2 and 5 to 7".
  std::string describe(const std::vector<Index>& columns) const;
};

/// The layout that the options give and, where they are silent, that a table's first records show. Refuses a table that
/// could be read two ways, with the flag that would decide.
TableLayout infer_layout(const Source& source, const std::vector<Record>& sample, const TableOptions& options);

/// One line on how a file was taken.
std::string note_on(const std::string& file, const std::vector<std::string>& clauses);

}  // namespace tsvd::detail
