// CSV, TSV and whitespace tables, as dense matrices. The layout is taken from the first records, and then holds for
// all. Whatever could be read two ways is refused, since a wrong guess would give a wrong result without a sign.
#include <algorithm>
#include <cmath>

#include <tsvd/io/formats/formats.hpp>
#include <tsvd/io/formats/table/layout.hpp>
#include <tsvd/io/formats/table/numbers.hpp>
#include <tsvd/io/formats/table/record_reader.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// Turns records into rows of numbers, with their names and their other text.
class RowReader {
 public:
  RowReader(const Source& source, const TableOptions& options, const TableLayout& layout, const EmitRow& emit)
      : source_(source), options_(options), layout_(layout), emit_(emit), numbers_(source, options.missing) {
    for (Index j = 0; j < layout.width; ++j) {
      const Role role = layout.roles[j];
      if (role == Role::names) labels_.of_rows.heading = layout.heading(j);
      if (role == Role::label || role == Role::text)
        labels_.of_rows.text.push_back({.heading = layout.heading(j), .is_label = role == Role::label});
      if (role == Role::number && layout.header_line > 0)
        append_within_memory(labels_.col_names, layout.heading(j), "the columns' names");
    }
  }

  void take(const Record& record) {
    if (record.comment()) {
      if (record.line != layout_.header_line && may_be_row(record))
        source_.refuse_at(record.line, "this may be a comment or a row; quote its first cell, or remove the line");
    } else if (record.line >= layout_.first_row_line) {
      take_row(layout_.row_of(source_, record), record.line);
    }
  }

  /// Makes the checks that need the whole table.
  Table finish() {
    if (rows_ == 0 && dropped_rows_ > 0) source_.refuse("every row has a missing cell");
    if (rows_ == 0) source_.refuse("no rows of numbers were found");
    if (layout_.delimiter != ';') numbers_.require_clear_commas();  // semicolons go with decimal commas
    if (layout_.header_line == 0 && !options_.header) lost_banner_.check(source_, layout_.first_row_line, rows_);
    if (layout_.declared_rows >= 0 && layout_.declared_rows != rows_ + dropped_rows_)
      source_.refuse("{} rows are declared, and {} found", layout_.declared_rows, rows_ + dropped_rows_);
    if (layout_.declared_rows < 0 && ends_in_total())
      source_.refuse_at(last_line_, "this row may be a total of the others; remove it, or rename it if it is data");
    labels_.note = note();
    return {.labels = std::move(labels_), .fill = fills() ? means() : std::vector<double>()};
  }

 private:
  /// Whether a comment could also be a row whose first cell is a name such as #1, or a spreadsheet's #N/A.
  bool may_be_row(const Record& comment) const {
    const Cells cells = layout_.cells_of(comment);
    if (std::ssize(cells) != layout_.width || comment.text.starts_with("# ") || layout_.delimiter == ' ') return false;
    const auto fits = [&](Index j) { return j == 0 || classify(cells[j]) != Cell::text; };
    return count_cells(cells, Cell::number, 1) > 0 && std::ranges::all_of(number_columns_, fits) &&
           (layout_.roles[0] != Role::number || classify(cells[0]) == Cell::missing);
  }

  void take_row(const Cells& cells, Index line) {
    row_.clear();
    for (const Index j : number_columns_)
      append_within_memory(row_, numbers_.read(cells[j], line, layout_.number_of(j)), "a row");
    const Index missing = std::ranges::count_if(row_, [](double x) { return std::isnan(x); });
    if (missing > 0 && options_.missing == Missing::drop_rows) {
      ++dropped_rows_;
      return;
    }
    missing_cells_ += missing;
    if (options_.missing == Missing::mean) add_to_means();
    take_text(cells);
    last_line_ = line;
    ++rows_;
    lost_banner_.see(row_);
    emit_(row_);
  }

  void take_text(const Cells& cells) {
    auto column = labels_.of_rows.text.begin();
    for (Index j = 0; j < layout_.width; ++j) {
      const Role role = layout_.roles[j];
      if (role == Role::names) append_within_memory(labels_.row_names, to_name(cells[j]), "the rows' names");
      if (role == Role::label || role == Role::text)
        append_within_memory((column++)->cells, to_name(cells[j]), "the rows' text");
    }
  }

  /// A running mean is exact for a constant column, and cannot overflow as a sum could.
  void add_to_means() {
    for (std::size_t j = 0; j < row_.size(); ++j) {
      if (std::isnan(row_[j])) continue;
      counts_[j] += 1;
      means_[j] += row_[j] / counts_[j] - means_[j] / counts_[j];
    }
  }

  bool fills() const { return options_.missing == Missing::mean && missing_cells_ > 0; }

  std::vector<double> means() const {
    for (std::size_t j = 0; j < counts_.size(); ++j)
      if (counts_[j] == 0)
        source_.refuse("{} has no number, and so no mean; use --drop", layout_.describe({number_columns_[j]}));
    return means_;
  }

  bool ends_in_total() const {
    if (labels_.row_names.empty()) return false;
    const std::string last = lowercase(labels_.row_names.back());
    const bool pandas_margins = last == "all" && layout_.heading(layout_.width - 1) == "All";
    return pandas_margins || last == "total" || last == "grand total" || last == "sum";
  }

  std::string note() const {
    std::vector<std::string> notes = layout_.notes;
    if (layout_.header_line == 0) notes.push_back(fmt::format("line {} as the first row", layout_.first_row_line));
    for (const auto& [role, as] : {std::pair(Role::names, "row names"), std::pair(Role::label, "the label"),
                                   std::pair(Role::text, "text"), std::pair(Role::dropped, "dropped")}) {
      const std::vector<Index> columns = layout_.columns_with(role);
      if (!columns.empty()) notes.push_back(fmt::format("{} as {}", layout_.describe(columns), as));
    }
    if (std::ssize(number_columns_) == layout_.width) notes.emplace_back("every column as numbers");
    if (numbers_.saw_commas()) notes.emplace_back("commas as decimal marks");
    if (dropped_rows_ > 0)
      notes.push_back(fmt::format("the {} of {} rows that are whole", rows_, rows_ + dropped_rows_));
    if (fills()) notes.push_back(fmt::format("its column's mean for each of {} missing cells", missing_cells_));
    return note_on(source_.name, notes);
  }

  const Source& source_;
  const TableOptions& options_;
  const TableLayout& layout_;
  const EmitRow& emit_;
  const std::vector<Index> number_columns_ = layout_.columns_with(Role::number);
  NumberReader numbers_;
  LostBannerDetector lost_banner_;
  Labels labels_;
  std::vector<double> row_;  ///< a member, so that its memory serves every row
  std::vector<double> means_ = std::vector<double>(number_columns_.size());
  std::vector<double> counts_ = means_;  ///< of the cells in each mean
  Index rows_ = 0;
  Index dropped_rows_ = 0;
  Index missing_cells_ = 0;
  Index last_line_ = 0;
};

}  // namespace

Table parse_table(Source& source, const TableOptions& options, const EmitRow& emit) {
  RecordReader records(source);
  const std::vector<Record> sample = records.sample();
  const TableLayout layout = infer_layout(source, sample, options);
  constexpr Index numbers_per_column = 6;  // in the reader: its place, a row and the first row, its mean and count
  require_memory(bytes_of<double>(layout.width, numbers_per_column), "the columns");
  RowReader rows(source, options, layout, emit);
  for (const Record& record : sample) rows.take(record);
  while (const std::optional<Record> record = records.next()) rows.take(*record);
  return rows.finish();
}

void Table::fill_missing(std::span<double> row) const {
  for (std::size_t j = 0; j < fill.size(); ++j)
    if (std::isnan(row[j])) row[j] = fill[j];
}

}  // namespace tsvd::detail
