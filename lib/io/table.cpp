// CSV, TSV and whitespace tables. The layout is taken from the first records, and then holds for all.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <map>

#include <tsvd/lib/io/formats.hpp>
#include <tsvd/lib/io/octave.hpp>
#include <tsvd/lib/io/records.hpp>
#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

using Cells = std::vector<std::string_view>;

Index count(const Cells& cells, Cell kind, Index from = 0) {
  return std::count_if(cells.begin() + std::min(from, std::ssize(cells)), cells.end(),
                       [&](auto cell) { return classify(cell) == kind; });
}

/// Whether the cells from `from` on are first, first + step, ..., written as plain integers.
bool counts_up(const Cells& cells, Index from, Index first, Index step) {
  for (Index j = from; j < std::ssize(cells); ++j)
    if (cells[j] != std::to_string(first + (j - from) * step)) return false;
  return std::ssize(cells) - from >= 2;
}

class Table {
 public:
  Table(Source& source, const std::function<void(std::span<const double>)>& emit)
      : source_(source), lines_(source), emit_(emit) {}

  Labels parse() {
    std::vector<Record> sample;
    for (Index bytes = 0;
         sample.size() < 1000 && (bytes < 1'000'000 || sample.size() < 10) && next(sample.emplace_back());)
      bytes += std::ssize(sample.back().text);
    if (sample.back().line == 0) sample.pop_back();
    const Index first = take_layout(sample);
    std::for_each(sample.begin(), sample.end(), [&](const Record& r) {
      if (r.line >= first || r.comment()) take_row(r);
    });
    for (Record record; next(record);) take_row(record);
    if (rows_ == 0) source_.refuse(0, "no rows of numbers were found");
    if (doubtful_comma_ > 0 && !sure_comma_ && delimiter_ != ';')
      source_.refuse(doubtful_comma_,
                     "a comma before three digits may be decimal or mark thousands; save the numbers without it");
    if (std::ssize(first_row_) == 3 && triplets_ && first_row_[2] == static_cast<double>(rows_ - 1) && rows_ > 3 &&
        labels_.col_names.empty())
      source_.refuse(first,
                     "this looks like Matrix Market without its %%MatrixMarket banner; add the banner, or a header row "
                     "if it is a table");
    if (const std::string last = names_ > 0 ? lowercase(labels_.row_names.back()) : "";
        last == "total" || last == "grand total" || last == "sum")
      source_.refuse(last_line_, "this row may be a total of the others; remove it, or rename it if it is data");
    if (names_ > 0)
      notes_.push_back(names_ == 1 ? "column 1 as row names" : fmt::format("columns 1 to {} as row names", names_));
    if (comma_line_ > 0) notes_.emplace_back("commas as decimal marks");
    if (!notes_.empty()) labels_.note = fmt::format("{}: took {}", source_.name, fmt::join(notes_, ", "));
    return std::move(labels_);
  }

 private:
  /// The next record that has something in it.
  bool next(Record& record) {
    while (const auto line = lines_.next()) {
      if (line->find_first_not_of(" \t,;|\"\x1a") == std::string_view::npos) continue;
      if (lines_.number == 1 && line->size() == 5 && line->starts_with("sep=")) continue;
      record = {lines_.number, std::string(line->substr(line->find_first_not_of(' ')))};
      if (record.comment()) octave_.see(source_, record);
      for (int more = 0; !record.comment() && open_quote(record.text); ++more) {
        const auto rest = more < 100 ? lines_.next() : std::nullopt;
        if (!rest) source_.refuse(record.line, "a quote opens here and does not close");
        record.text.append("\n").append(*rest);
      }
      return true;
    }
    return false;
  }

  /// Without the empty columns that all rows have on the left and the right.
  Cells cells_of(const Record& record) const {
    Cells cells = split(record.text, delimiter_);
    while (std::ssize(cells) > width_ + margin_ && cells.back().empty()) cells.pop_back();
    for (Index j = 0; j < margin_ && cells.size() > 1 && cells[0].empty(); ++j) cells.erase(cells.begin());
    return cells;
  }

  /// Finds the delimiter, the width, the header and the columns of names. Returns the line of the first row.
  Index take_layout(const std::vector<Record>& sample) {
    delimiter_ = guess_delimiter(sample);
    std::vector<const Record*> records;
    std::map<Index, Index> widths;
    margin_ = std::numeric_limits<int>::max();
    for (const Record& record : sample) {
      if (record.comment()) continue;
      const Cells cells = split(records.emplace_back(&record)->text, delimiter_);
      const auto filled = [](std::string_view cell) { return !cell.empty(); };
      if (count(cells, Cell::number) == 0) continue;
      margin_ = std::min<Index>(margin_, std::find_if(cells.begin(), cells.end(), filled) - cells.begin());
      ++widths[cells.rend() - std::find_if(cells.rbegin(), cells.rend(), filled)];
    }
    if (widths.empty())
      source_.refuse(records.empty() ? 0 : records.back()->line,
                     "no rows of numbers were found, nor any other format that tsvd reads");
    width_ =
        std::max_element(widths.rbegin(), widths.rend(), [](auto a, auto b) { return a.second < b.second; })->first -
        margin_;

    // A column that a header names is one, even if all its cells are empty.
    const Index last_size = std::ssize(split(records.back()->text, delimiter_));
    for (const Record* record : records)
      if (const Cells cells = split(record->text, delimiter_);
          std::ssize(cells) == last_size && count(cells, Cell::text, margin_ + 1) == last_size - margin_ - 1)
        width_ = std::max(width_, last_size - margin_);

    // Leading columns hold names if most of the later rows have text there.
    std::vector<Cells> body;
    for (const Record* record : records)
      if (Cells cells = cells_of(*record); std::ssize(cells) == width_ && count(cells, Cell::number) > 0)
        body.push_back(std::move(cells));
    const auto has_text = [&](const Cells& cells) { return classify(cells[names_]) == Cell::text; };
    while (names_ + 1 < width_ && 2 * std::count_if(body.begin(), body.end(), has_text) > std::ssize(body)) ++names_;

    std::size_t first = 0;
    while (first + 1 < records.size() && take_heading(*records[first], cells_of(*records[first + 1]))) ++first;
    return records[first]->line;
  }

  /// Takes a record before the first row as a title or the header. False if it is a row, sound or not.
  bool take_heading(const Record& record, const Cells& below) {
    const Cells cells = cells_of(record);
    const Index size = std::ssize(cells), from = size == width_ ? names_ : 0;
    const Index text = count(cells, Cell::text, from),
                numbers = count(cells, Cell::number, from) + count(cells, Cell::missing, from);
    const bool fresh = labels_.col_names.empty(), full_width = size == width_ && width_ > 1;
    const bool corner = fresh && full_width && (cells[0].empty() || cells[0] == "Unnamed: 0") &&
                        count(cells, Cell::empty, 1) == 0 &&
                        (text > numbers || names_ > 0 || counts_up(cells, 1, 0, 1) || counts_up(cells, 1, 1, 1) ||
                         (size == 2 && cells[1] == "0"));
    if (!corner && text <= numbers && text + numbers > 0 && !(fresh && full_width && numbered(record, cells, below)))
      return false;
    const bool short_by_one =
        size == width_ - 1 && (size > 1 || names_ > 0) && count(below, Cell::number) > 0;  // R's write.table
    if (count(cells, Cell::empty, std::max<Index>(names_, 1)) > 0 || (size != width_ && !short_by_one))
      return notes_.push_back(fmt::format("line {} as a title", record.line)), true;
    if (corner || short_by_one) names_ = std::max<Index>(names_, 1);
    labels_.col_names.clear();
    std::transform(cells.end() - (width_ - names_), cells.end(), std::back_inserter(labels_.col_names), to_name);
    notes_.push_back(fmt::format("line {} as the header", record.line));
    if (names_ == 0 && width_ > 1 && (below[0] == "0" || below[0] == "1") &&
        (lowercase(cells[0]) == "id" || lowercase(cells[0]) == "index"))
      names_ = 1;
    return true;
  }

  /// Whether a record of numbers is a header all the same: pandas' 0, 1, 2, ..., or years above named rows.
  bool numbered(const Record& record, const Cells& cells, const Cells& below) const {
    if (std::ssize(below) != width_ || width_ - names_ < 2) return false;
    const double first = to_number(cells[names_]).value_or(-1),
                 step = to_number(cells[names_ + 1]).value_or(-1) - first;
    const bool years = names_ > 0 && first >= 1800 && first <= 2100 && step >= 1 && step <= 10 &&
                       counts_up(cells, names_, std::lround(first), std::lround(step));
    if (years) return std::abs(to_number(below[names_]).value_or(0) - first) > 100;
    if (!counts_up(cells, names_, 0, 1)) return false;
    if (std::any_of(below.begin() + names_, below.end(),
                    [](auto cell) { return cell.find_first_of(".,") != std::string_view::npos; }))
      return true;
    if (width_ - names_ < 5 || counts_up(below, names_, width_ - names_, 1)) return false;
    source_.refuse(record.line, "0, 1, 2, ... may be a header or a row; name the columns, or remove the line");
  }

  double number(std::string_view cell, Index line, Index column) {
    std::optional<double> value = to_number(cell);
    if (value && point_line_ == 0 && cell.find('.') != std::string_view::npos) point_line_ = line;
    if (const std::size_t comma = value ? std::string_view::npos : cell.find(','); comma != std::string_view::npos) {
      value = to_number(std::string(cell).replace(comma, 1, "."));
      const std::string_view whole = cell.substr(0, comma).substr(cell.starts_with('-') ? 1 : 0);
      if (cell.size() - comma == 4 && !whole.empty() && whole.size() <= 3 && whole[0] != '0')
        doubtful_comma_ = doubtful_comma_ > 0 ? doubtful_comma_ : line;
      else
        sure_comma_ = true;
      comma_line_ = line;
    }
    if (cell.empty()) source_.refuse(line, "the cell in column {} is empty", column);
    if (!value || !std::isfinite(*value))
      source_.refuse(line, "{} in column {} is not a{} number", excerpt(cell), column, value ? " finite" : "");
    if (point_line_ > 0 && comma_line_ > 0)
      source_.refuse(line, "numbers have a point on line {} and a comma on line {}", point_line_, comma_line_);
    return *value;
  }

  void take_row(const Record& record) {
    const Cells cells = cells_of(record);
    if (record.comment()) {
      const bool row = std::ssize(cells) == width_ && width_ > 1 && count(cells, Cell::number, 1) == width_ - 1 &&
                       !record.text.starts_with("# ");
      if (row && delimiter_ != ' ' && (names_ > 0 || classify(cells[0]) == Cell::missing))
        source_.refuse(record.line, "this may be a comment or a row; quote its first cell, or remove the line");
      return;
    }
    if (std::ssize(cells) != width_)
      source_.refuse(record.line, "this row has {} cells, and the others have {}", cells.size(), width_);
    row_.clear();
    for (Index j = names_; j < width_; ++j) row_.push_back(number(cells[j], record.line, margin_ + j + 1));
    if (names_ > 0) labels_.row_names.push_back(to_name(cells[0]));
    last_line_ = record.line;
    if (rows_++ == 0) first_row_ = row_;
    for (std::size_t j = 0; j < 2 && row_.size() == 3; ++j)
      triplets_ = triplets_ && row_[j] == std::trunc(row_[j]) && row_[j] >= 0 && row_[j] <= first_row_[j];
    emit_(row_);
  }

  Source& source_;
  Lines lines_;
  OctaveGuard octave_;
  const std::function<void(std::span<const double>)>& emit_;
  char delimiter_ = ',';
  Index margin_ = 0, width_ = 0, names_ = 0, rows_ = 0;
  Index last_line_ = 0, point_line_ = 0, comma_line_ = 0, doubtful_comma_ = 0;
  bool sure_comma_ = false, triplets_ = true;
  std::vector<double> row_, first_row_;
  std::vector<std::string> notes_;
  Labels labels_;
};

}  // namespace

Labels parse_table(Source& source, const std::function<void(std::span<const double>)>& emit) {
  return Table(source, emit).parse();
}

}  // namespace tsvd::detail
