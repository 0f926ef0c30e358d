// A table's cells as numbers.
#pragma once

#include <cmath>
#include <span>

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/read.hpp>
#include <tsvd/io/formats/table/records.hpp>

namespace tsvd::detail {

/// Reads cells as numbers. The decimal mark may be a point or a comma, but is the same in the whole table.
class NumberReader {
 public:
  NumberReader(const Source& source, Missing missing) : source_(source), missing_(missing) {}

  /// NaN if the cell is missing, and that is allowed. Lines and columns count from 1.
  double read(std::string_view cell, Index line, Index column) {
    std::optional<double> value = to_number(cell);
    if (!value)
      value = read_with_comma(cell, line);
    else if (point_line_ == 0 && contains(cell, "."))
      point_line_ = line;
    if (!value || std::isnan(*value)) return read_missing(cell, line, column);
    if (std::isinf(*value)) source_.refuse_at(line, "{} in column {} is not a finite number", excerpt(cell), column);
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
  double read_missing(std::string_view cell, Index line, Index column) const {
    constexpr const char* remedy = "for missing cells there is --missing drop-rows|mean";
    if (classify(cell) == Cell::text)
      source_.refuse_at(line, "{} in column {} is not a number; a column of text needs --label, --ids or --drop",
                        excerpt(cell), column);
    if (missing_ != Missing::refuse) return NAN;
    if (cell.empty()) source_.refuse_at(line, "the cell in column {} is empty; {}", column, remedy);
    source_.refuse_at(line, "{} in column {} is not a number; {}", excerpt(cell), column, remedy);
  }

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
  Missing missing_;
  // A line is 0 until such a number has been read.
  Index point_line_ = 0;           ///< the first with a decimal point
  Index comma_line_ = 0;           ///< the last with a comma
  Index doubtful_comma_line_ = 0;  ///< the first with a comma that may mark thousands
  bool saw_clear_comma_ = false;
};

/// Recognizes a Matrix Market file that has lost its banner: a row "m n count", and then `count` rows "i j value".
class LostBannerDetector {
 public:
  void see(std::span<const double> row) {
    if (row.size() != 3) return;
    if (sizes_.empty()) sizes_.assign(row.begin(), row.end());
    if (!is_index(row[0], sizes_[0]) || !is_index(row[1], sizes_[1])) all_indices_ = false;
  }

  /// Refuses a table of that many rows, from that line on, if it is such a file.
  void check(const Source& source, Index first_line, Index rows) const {
    constexpr Index fewest_entries = 3;  // a smaller table may match by chance
    const Index entries = rows - 1;
    if (!sizes_.empty() && all_indices_ && sizes_[2] == static_cast<double>(entries) && entries >= fewest_entries)
      source.refuse_at(first_line,
                       "this looks like Matrix Market without its %%MatrixMarket banner; add the banner, or if it is a "
                       "table, say --no-header");
  }

 private:
  static bool is_index(double x, double size) { return x == std::trunc(x) && x >= 0 && x <= size; }

  std::vector<double> sizes_;  ///< the first row
  bool all_indices_ = true;
};

}  // namespace tsvd::detail
