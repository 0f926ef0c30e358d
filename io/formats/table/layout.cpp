// A table's layout in four steps: its extent, the guess, the columns that the user has named, and what is still in
// doubt.
#include <tsvd/io/formats/table/layout.hpp>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

#include <tsvd/io/formats/table/doubts.hpp>
#include <tsvd/io/formats/table/guess.hpp>
#include <tsvd/io/formats/table/named_columns.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// The records of the sample that are not comments.
using Records = std::vector<const Record*>;

/// Sets the margin, and the width that most records have. Of two that are as common, the larger wins.
void find_extent(const Source& source, const Records& records, bool needs_numbers, TableLayout& layout) {
  const auto is_filled = [](std::string_view cell) { return !cell.empty(); };
  std::map<Index, Index> records_ending_at;
  layout.margin = std::numeric_limits<Index>::max();
  for (const Record* record : records) {
    const Cells cells = split(record->text, layout.delimiter);
    const Index begin = std::find_if(cells.begin(), cells.end(), is_filled) - cells.begin();
    const Index end = cells.rend() - std::find_if(cells.rbegin(), cells.rend(), is_filled);
    if (end == 0 || (needs_numbers && count_cells(cells, Cell::number) == 0)) continue;
    layout.margin = std::min(layout.margin, begin);
    ++records_ending_at[end];
  }
  if (records_ending_at.empty())
    source.refuse_at(records.empty() ? 0 : records.back()->line,
                     "no rows of numbers were found, nor any other format that tsvd reads; for pairs of names there "
                     "is --triples");
  Index most_votes = 0;
  for (const auto& [end, votes] : records_ending_at) {
    if (votes < most_votes) continue;
    most_votes = votes;
    layout.width = end - layout.margin;
  }
}

/// A column that a header names belongs to the table, even if most of its cells are empty.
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

}  // namespace

Cells TableLayout::cells_of(const Record& record) const {
  Cells cells = split(record.text, delimiter);
  while (std::ssize(cells) > margin + width && cells.back().empty()) cells.pop_back();
  for (Index j = 0; j < margin && cells.size() > 1 && cells[0].empty(); ++j) cells.erase(cells.begin());
  return cells;
}

Cells TableLayout::row_of(const Source& source, const Record& record) const {
  Cells cells = cells_of(record);
  if (std::ssize(cells) != width)
    source.refuse_at(record.line, "this row has {} cells, and the others have {}", cells.size(), width);
  return cells;
}

std::vector<Index> TableLayout::columns_with(Role role) const {
  std::vector<Index> columns;
  for (Index j = 0; j < width; ++j)
    if (roles[j] == role) append_within_memory(columns, j, "the columns");
  return columns;
}

std::string TableLayout::describe(const std::vector<Index>& columns) const {
  std::vector<std::string> runs;
  for (std::size_t first = 0, last = 0; first < columns.size(); first = ++last) {
    while (last + 1 < columns.size() && columns[last + 1] == columns[last] + 1) ++last;
    runs.push_back(std::to_string(number_of(columns[first])));
    if (last > first) runs.back() += fmt::format(" to {}", number_of(columns[last]));
  }
  return fmt::format("column{} {}", columns.size() > 1 ? "s" : "", fmt::join(runs, " and "));
}

TableLayout infer_layout(const Source& source, const std::vector<Record>& sample, const TableOptions& options) {
  Records records;
  for (const Record& record : sample)
    if (!record.comment()) records.push_back(&record);

  TableOptions said = options;
  if (options.undirected && options.triples == false) source.refuse("--undirected excludes --no-triples");
  if (options.has_triples()) said.triples = true;
  if (!said.header && uses_headings(said)) said.header = true;

  TableLayout layout;
  layout.delimiter = guess_delimiter(sample);
  find_extent(source, records, /*needs_numbers=*/said.triples != true, layout);
  widen_to_header(records, layout);

  const std::vector<Cells> rows = guess_layout(source, sample, said, layout);
  if (said.triples == true)
    name_columns_of_triples(source, said, layout);
  else
    name_columns(source, said, layout);
  refuse_doubtful_columns(source, rows, said, layout);
  return layout;
}

std::string note_on(const std::string& file, const std::vector<std::string>& clauses) {
  return fmt::format("{}: took {}", file, fmt::join(clauses, ", "));
}

}  // namespace tsvd::detail
