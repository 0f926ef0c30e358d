#include <tsvd/lib/io/table_layout.hpp>

#include <algorithm>
#include <cmath>
#include <map>

#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

/// The records of the sample that are not comments.
using Records = std::vector<const Record*>;

/// Sets the margin, and the width that most records of numbers have. Of two that are as common, the larger wins.
void find_extent(const Source& source, const Records& records, TableLayout& layout) {
  const auto is_filled = [](std::string_view cell) { return !cell.empty(); };
  std::map<Index, Index> records_ending_at;
  layout.margin = std::numeric_limits<Index>::max();
  for (const Record* record : records) {
    const Cells cells = split(record->text, layout.delimiter);
    if (count_cells(cells, Cell::number) == 0) continue;
    const Index begin = std::find_if(cells.begin(), cells.end(), is_filled) - cells.begin();
    const Index end = cells.rend() - std::find_if(cells.rbegin(), cells.rend(), is_filled);
    layout.margin = std::min(layout.margin, begin);
    ++records_ending_at[end];
  }
  if (records_ending_at.empty())
    source.refuse_at(records.empty() ? 0 : records.back()->line,
                     "no rows of numbers were found, nor any other format that tsvd reads");
  Index most_votes = 0;
  for (const auto& [end, votes] : records_ending_at) {
    if (votes < most_votes) continue;
    most_votes = votes;
    layout.width = end - layout.margin;
  }
}

/// A column that a header names belongs to the table, even if all its cells are empty.
void widen_to_header(const Records& records, TableLayout& layout) {
  const Index row_size = std::ssize(split(records.back()->text, layout.delimiter));
  const Index second_column = layout.margin + 1;
  for (const Record* record : records) {
    const Cells cells = split(record->text, layout.delimiter);
    const bool names_every_column =
        std::ssize(cells) == row_size && count_cells(cells, Cell::text, second_column) == row_size - second_column;
    if (names_every_column) layout.width = std::max(layout.width, row_size - layout.margin);
  }
}

/// A leading column holds names if most rows have text there. The last column never does.
Index count_name_columns(const Records& records, const TableLayout& layout) {
  std::vector<Cells> rows;
  for (const Record* record : records) {
    Cells cells = layout.cells_of(*record);
    if (std::ssize(cells) == layout.width && count_cells(cells, Cell::number) > 0) rows.push_back(std::move(cells));
  }
  const auto is_mostly_text = [&](Index j) {
    const Index texts = std::ranges::count_if(rows, [&](const Cells& row) { return classify(row[j]) == Cell::text; });
    return 2 * texts > std::ssize(rows);
  };
  Index columns = 0;
  while (columns + 1 < layout.width && is_mostly_text(columns)) ++columns;
  return columns;
}

/// Whether at least two cells remain from `from` on, and they are first, first + step, ... as plain integers.
bool counts_up(const Cells& cells, Index from, Index first, Index step = 1) {
  for (Index j = from; j < std::ssize(cells); ++j)
    if (cells[j] != std::to_string(first + (j - from) * step)) return false;
  return std::ssize(cells) - from >= 2;
}

/// Whether the cells from `from` on are evenly spaced years, such as 1990, 1995, 2000.
bool are_years(const Cells& cells, Index from) {
  constexpr double earliest = 1800;
  constexpr double latest = 2100;
  constexpr double decade = 10;
  const double first = to_number(cells[from]).value_or(-1);
  const double step = to_number(cells[from + 1]).value_or(-1) - first;
  return first >= earliest && first <= latest && step >= 1 && step <= decade &&
         counts_up(cells, from, std::lround(first), std::lround(step));
}

/// A record that may come before the first row, and the record that follows it.
struct Heading {
  Index line;
  Cells cells;
  Cells below;
};

/// Whether a record of numbers is a header all the same: years above named rows, or pandas' default names 0, 1, 2, ...
bool is_numeric_header(const Source& source, const Heading& heading, const TableLayout& layout) {
  const Index from = layout.name_columns;
  const Index columns = layout.number_columns();
  const Cells& below = heading.below;
  if (std::ssize(below) != layout.width || columns < 2) return false;

  if (from > 0 && are_years(heading.cells, from)) {
    constexpr double century = 100;  // if the number below is that close, the rows may hold years too
    return std::abs(to_number(below[from]).value_or(0) - to_number(heading.cells[from]).value_or(0)) > century;
  }

  if (!counts_up(heading.cells, from, 0)) return false;
  const auto has_decimals = [](std::string_view cell) { return cell.find_first_of(".,") != std::string_view::npos; };
  if (std::any_of(below.begin() + from, below.end(), has_decimals)) return true;
  // Above integers, a short run may be chance, and a run that the next record continues is data.
  constexpr Index shortest_suspect_run = 5;
  if (columns < shortest_suspect_run || counts_up(below, from, columns)) return false;
  source.refuse_at(heading.line, "0, 1, 2, ... may be a header or a row; name the columns, or remove the line");
}

/// How many cells of a record hold what, in the columns where a row has its numbers.
struct CellCounts {
  Index texts;
  Index numbers;  ///< missing ones included
};

CellCounts count_kinds(const Cells& cells, const TableLayout& layout) {
  const Index from = std::ssize(cells) == layout.width ? layout.name_columns : 0;
  return {.texts = count_cells(cells, Cell::text, from),
          .numbers = count_cells(cells, Cell::number, from) + count_cells(cells, Cell::missing, from)};
}

bool may_be_first_header(const Cells& cells, const TableLayout& layout) {
  return layout.col_names.empty() && std::ssize(cells) == layout.width && layout.width > 1;
}

/// Whether this is a header that leaves the column of row names unnamed, as pandas and R write it: ,a,b or ,0,1
bool has_empty_corner(const Cells& cells, const TableLayout& layout) {
  if (!may_be_first_header(cells, layout)) return false;
  const bool unnamed = cells[0].empty() || cells[0] == "Unnamed: 0";
  if (!unnamed || count_cells(cells, Cell::empty, 1) > 0) return false;
  // What is left to rule out is a row whose first number is missing.
  const CellCounts counts = count_kinds(cells, layout);
  const bool default_names = counts_up(cells, 1, 0) || counts_up(cells, 1, 1) || (cells.size() == 2 && cells[1] == "0");
  return counts.texts > counts.numbers || layout.name_columns > 0 || default_names;
}

/// Whether this is a header that has no cell at all for the column of row names, as R's write.table writes it.
bool lacks_corner(const Heading& heading, const TableLayout& layout) {
  const Index size = std::ssize(heading.cells);
  return size == layout.width - 1 && (size > 1 || layout.name_columns > 0) &&
         count_cells(heading.below, Cell::number) > 0;
}

/// Whether the first column is called "id" or "index", and starts to count from 0 or 1.
bool has_index_column(const Heading& heading) {
  const std::string name = lowercase(heading.cells[0]);
  return (name == "id" || name == "index") && (heading.below[0] == "0" || heading.below[0] == "1");
}

/// Whether a record is a row, sound or not, and no title or header.
bool is_row(const Source& source, const Heading& heading, const TableLayout& layout) {
  if (has_empty_corner(heading.cells, layout)) return false;
  const CellCounts counts = count_kinds(heading.cells, layout);
  if (counts.numbers == 0 || counts.texts > counts.numbers) return false;
  return !(may_be_first_header(heading.cells, layout) && is_numeric_header(source, heading, layout));
}

/// Takes a record that is no row as the header, if it names every column of numbers, and otherwise as a title.
void take_heading(const Heading& heading, TableLayout& layout) {
  const Cells& cells = heading.cells;
  const bool short_by_corner = lacks_corner(heading, layout);
  const bool fits = std::ssize(cells) == layout.width || short_by_corner;
  const bool has_gaps = count_cells(cells, Cell::empty, std::max<Index>(layout.name_columns, 1)) > 0;
  if (!fits || has_gaps) {
    layout.notes.push_back(fmt::format("line {} as a title", heading.line));
    return;
  }
  if (short_by_corner || has_empty_corner(cells, layout)) layout.name_columns = std::max<Index>(layout.name_columns, 1);
  layout.col_names.clear();
  std::transform(cells.end() - layout.number_columns(), cells.end(), std::back_inserter(layout.col_names), to_name);
  layout.notes.push_back(fmt::format("line {} as the header", heading.line));
  if (layout.name_columns == 0 && layout.width > 1 && has_index_column(heading)) layout.name_columns = 1;
}

/// Takes the titles and the header, and returns the line of the first row. The last record is always a row.
Index take_headings(const Source& source, const Records& records, TableLayout& layout) {
  for (std::size_t r = 0; r + 1 < records.size(); ++r) {
    const Heading heading{
        .line = records[r]->line, .cells = layout.cells_of(*records[r]), .below = layout.cells_of(*records[r + 1])};
    if (is_row(source, heading, layout)) return heading.line;
    take_heading(heading, layout);
  }
  return records.back()->line;
}

}  // namespace

Cells TableLayout::cells_of(const Record& record) const {
  Cells cells = split(record.text, delimiter);
  while (std::ssize(cells) > margin + width && cells.back().empty()) cells.pop_back();
  for (Index j = 0; j < margin && cells.size() > 1 && cells[0].empty(); ++j) cells.erase(cells.begin());
  return cells;
}

TableLayout infer_layout(const Source& source, const std::vector<Record>& sample) {
  Records records;
  for (const Record& record : sample)
    if (!record.comment()) records.push_back(&record);

  TableLayout layout;
  layout.delimiter = guess_delimiter(sample);
  find_extent(source, records, layout);
  widen_to_header(records, layout);
  layout.name_columns = count_name_columns(records, layout);
  layout.first_row_line = take_headings(source, records, layout);
  return layout;
}

}  // namespace tsvd::detail
