// CSV, TSV and whitespace tables. The layout is taken from the first records, and then holds for all.
// Whatever could be read two ways is refused, since a wrong guess would give a wrong result without a sign.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include <tsvd/lib/io/formats.hpp>
#include <tsvd/lib/io/lines.hpp>
#include <tsvd/lib/io/octave.hpp>
#include <tsvd/lib/io/table_layout.hpp>
#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

/// Hands out the records that have something in them, comments included.
class RecordReader {
 public:
  explicit RecordReader(Source& source) : source_(source), lines_(source) {}

  std::optional<Record> next() {
    while (const auto line = lines_.next()) {
      if (is_empty(*line) || is_excel_hint(*line)) continue;
      Record record{lines_.number, std::string(line->substr(line->find_first_not_of(' ')))};
      if (record.comment())
        octave_.see(source_, record);
      else
        join_quoted_lines(record);
      return record;
    }
    return {};
  }

 private:
  /// Only blanks, delimiters, quotes, or the Ctrl-Z that ends a DOS file.
  static bool is_empty(std::string_view line) {
    return line.find_first_not_of(" \t,;|\"\x1a") == std::string_view::npos;
  }

  /// A first line such as "sep=;" tells Excel the delimiter.
  bool is_excel_hint(std::string_view line) const {
    constexpr std::string_view hint = "sep=";
    return lines_.number == 1 && line.starts_with(hint) && line.size() == hint.size() + 1;
  }

  void join_quoted_lines(Record& record) {
    constexpr int most_joined = 100;  // so that a stray quote does not swallow the rest of the file
    for (int joined = 0; has_open_quote(record.text); ++joined) {
      const auto line = joined < most_joined ? lines_.next() : std::nullopt;
      if (!line) source_.refuse_at(record.line, "a quote opens here and does not close");
      record.text += '\n';
      record.text += *line;
    }
  }

  Source& source_;
  Lines lines_;
  OctaveGuard octave_;
};

/// The first records, from which the layout is inferred. They are held in memory, so very wide ones are fewer.
std::vector<Record> read_sample(RecordReader& reader) {
  constexpr std::size_t most_records = 1000;
  constexpr std::size_t fewest_records = 10;
  constexpr std::size_t enough_bytes = 1'000'000;
  std::vector<Record> sample;
  std::size_t bytes = 0;
  while (sample.size() < most_records && (bytes < enough_bytes || sample.size() < fewest_records)) {
    std::optional<Record> record = reader.next();
    if (!record) break;
    bytes += record->text.size();
    sample.push_back(std::move(*record));
  }
  return sample;
}

/// Reads cells as numbers. The decimal mark may be a point or a comma, but is the same in the whole table.
class NumberReader {
 public:
  explicit NumberReader(const Source& source) : source_(source) {}

  double read(std::string_view cell, Index line, Index column) {
    if (cell.empty()) source_.refuse_at(line, "the cell in column {} is empty", column);
    std::optional<double> value = to_number(cell);
    if (!value)
      value = read_with_comma(cell, line);
    else if (point_line_ == 0 && contains(cell, "."))
      point_line_ = line;
    if (!value) source_.refuse_at(line, "{} in column {} is not a number", excerpt(cell), column);
    if (!std::isfinite(*value))
      source_.refuse_at(line, "{} in column {} is not a finite number", excerpt(cell), column);
    if (point_line_ > 0 && comma_line_ > 0)
      source_.refuse_at(line, "numbers have a point on line {} and a comma on line {}", point_line_, comma_line_);
    return *value;
  }

  bool saw_commas() const { return comma_line_ > 0; }

  /// Refuses a table in which every comma could also mark thousands.
  void require_clear_commas() const {
    if (doubtful_comma_line_ > 0 && !saw_clear_comma_)
      source_.refuse_at(doubtful_comma_line_,
                        "a comma before three digits may be decimal or mark thousands; save the numbers without it");
  }

 private:
  /// As in 1,234 or -123,456, and unlike 0,123 or 1234,567 or 1,5.
  static bool may_mark_thousands(std::string_view cell, std::size_t comma) {
    constexpr std::size_t group = 3;
    std::string_view before = cell.substr(0, comma);
    if (before.starts_with('-')) before.remove_prefix(1);
    return cell.substr(comma + 1).size() == group && !before.empty() && before.size() <= group && before[0] != '0';
  }

  std::optional<double> read_with_comma(std::string_view cell, Index line) {
    const std::size_t comma = cell.find(',');
    if (comma == std::string_view::npos) return {};
    comma_line_ = line;
    if (!may_mark_thousands(cell, comma))
      saw_clear_comma_ = true;
    else if (doubtful_comma_line_ == 0)
      doubtful_comma_line_ = line;
    return to_number(std::string(cell).replace(comma, 1, "."));
  }

  const Source& source_;
  // A line is 0 until such a number has been read.
  Index point_line_ = 0;           ///< the first with a decimal point
  Index comma_line_ = 0;           ///< the last with a comma
  Index doubtful_comma_line_ = 0;  ///< the first with a comma that may mark thousands
  bool saw_clear_comma_ = false;
};

/// Recognizes a Matrix Market file that has lost its banner: a row "m n count", and then `count` rows "i j value".
class LostBannerDetector {
 public:
  void see(const std::vector<double>& row) {
    if (row.size() != 3) return;
    if (sizes_.empty()) sizes_ = row;
    if (!is_index(row[0], sizes_[0]) || !is_index(row[1], sizes_[1])) all_indices_ = false;
  }

  bool matches(Index rows) const {
    constexpr Index fewest_entries = 3;  // a smaller table may match by chance
    const Index entries = rows - 1;
    return !sizes_.empty() && all_indices_ && sizes_[2] == static_cast<double>(entries) && entries >= fewest_entries;
  }

 private:
  static bool is_index(double x, double size) { return x == std::trunc(x) && x >= 0 && x <= size; }

  std::vector<double> sizes_;  ///< the first row
  bool all_indices_ = true;
};

/// Turns records into rows of numbers and their names.
class RowReader {
 public:
  RowReader(const Source& source, const TableLayout& layout, const EmitRow& emit)
      : source_(source), layout_(layout), emit_(emit), numbers_(source) {}

  void take(const Record& record) {
    const Cells cells = layout_.cells_of(record);
    if (!record.comment())
      take_row(cells, record.line);
    else if (may_be_row(record, cells))
      source_.refuse_at(record.line, "this may be a comment or a row; quote its first cell, or remove the line");
  }

  /// Makes the checks that need the whole table, and returns its names.
  Labels finish() {
    if (rows_ == 0) source_.refuse("no rows of numbers were found");
    if (layout_.delimiter != ';') numbers_.require_clear_commas();  // semicolons go with decimal commas
    if (lost_banner_.matches(rows_) && layout_.col_names.empty())
      source_.refuse_at(layout_.first_row_line,
                        "this looks like Matrix Market without its %%MatrixMarket banner; add the banner, or a header "
                        "row if it is a table");
    if (ends_in_total())
      source_.refuse_at(last_line_, "this row may be a total of the others; remove it, or rename it if it is data");
    return {.row_names = std::move(row_names_), .col_names = layout_.col_names, .note = note()};
  }

 private:
  /// Whether a comment could also be a row whose first cell is a name such as #1, or a spreadsheet's #N/A.
  bool may_be_row(const Record& comment, const Cells& cells) const {
    const Index width = layout_.width;
    const bool has_numbers =
        std::ssize(cells) == width && width > 1 && count_cells(cells, Cell::number, 1) == width - 1;
    if (!has_numbers || comment.text.starts_with("# ") || layout_.delimiter == ' ') return false;
    return layout_.name_columns > 0 || classify(cells[0]) == Cell::missing;
  }

  void take_row(const Cells& cells, Index line) {
    if (std::ssize(cells) != layout_.width)
      source_.refuse_at(line, "this row has {} cells, and the others have {}", cells.size(), layout_.width);
    row_.clear();
    for (Index j = layout_.name_columns; j < layout_.width; ++j)
      row_.push_back(numbers_.read(cells[j], line, layout_.margin + j + 1));
    if (layout_.name_columns > 0) row_names_.push_back(to_name(cells[0]));
    last_line_ = line;
    ++rows_;
    lost_banner_.see(row_);
    emit_(row_);
  }

  bool ends_in_total() const {
    if (row_names_.empty()) return false;
    const std::string last = lowercase(row_names_.back());
    return last == "total" || last == "grand total" || last == "sum";
  }

  /// One line that says what was taken as what; empty for a table of plain numbers.
  std::string note() const {
    std::vector<std::string> notes = layout_.notes;
    if (layout_.name_columns == 1) notes.emplace_back("column 1 as row names");
    if (layout_.name_columns > 1) notes.push_back(fmt::format("columns 1 to {} as row names", layout_.name_columns));
    if (numbers_.saw_commas()) notes.emplace_back("commas as decimal marks");
    return notes.empty() ? "" : fmt::format("{}: took {}", source_.name, fmt::join(notes, ", "));
  }

  const Source& source_;
  const TableLayout& layout_;
  const EmitRow& emit_;
  NumberReader numbers_;
  LostBannerDetector lost_banner_;
  std::vector<double> row_;  ///< a member, so that its memory serves every row
  std::vector<std::string> row_names_;
  Index rows_ = 0;
  Index last_line_ = 0;
};

}  // namespace

Labels parse_table(Source& source, const EmitRow& emit) {
  RecordReader records(source);
  const std::vector<Record> sample = read_sample(records);
  const TableLayout layout = infer_layout(source, sample);
  RowReader rows(source, layout, emit);
  for (const Record& record : sample)
    if (record.line >= layout.first_row_line || record.comment()) rows.take(record);
  while (const std::optional<Record> record = records.next()) rows.take(*record);
  return rows.finish();
}

}  // namespace tsvd::detail
