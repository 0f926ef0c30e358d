// Where a table has its numbers and its names. docs/files.md gives the rules.
//
//   ;Prices;;          a title
//   ;;2019;2020        the header
//   ;tea;1,5;1,7       the first row: the margin is 1, the width is 3, and there is 1 column of names
#pragma once

#include <tsvd/lib/io/records.hpp>
#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

struct TableLayout {
  char delimiter = ',';
  Index margin = 0;          ///< how many columns on the left are empty in every row
  Index width = 0;           ///< how many cells a row has after the margin, names included
  Index name_columns = 0;    ///< how many of those cells are names
  Index first_row_line = 0;  ///< titles and the header come before this line
  std::vector<std::string> col_names;
  std::vector<std::string> notes;  ///< what was taken as what, such as "line 2 as the header"

  Index number_columns() const { return width - name_columns; }
  /// A record's cells, without the margin and without empty cells beyond the width.
  Cells cells_of(const Record& record) const;
};

/// The layout that a table's first records show. Refuses a table that has no numbers, or that could be read two ways.
TableLayout infer_layout(const Source& source, const std::vector<Record>& sample);

}  // namespace tsvd::detail
