#include <tsvd/io/formats/table/doubts.hpp>

#include <algorithm>

#include <tsvd/io/bytes/text.hpp>

namespace tsvd::detail {
namespace {

bool says_none(const std::vector<std::string>& columns) { return std::ranges::count(columns, "none") > 0; }

/// Whether a column's cells are numbers, and some of them several: a gene's exons start at "1005;1050".
bool lists_numbers(const Cells& column) {
  const auto is_numbers = [](std::string_view cell) { return all_whole(split(cell, ';')); };
  return std::ranges::all_of(column, is_numbers) && !all_whole(column);
}

class Doubts {
 public:
  Doubts(const Source& source, SampleRows rows, const TableOptions& said, const TableLayout& layout)
      : source_(source), rows_(rows), said_(said), layout_(layout), numbers_(layout.columns_with(Role::number)) {}

  void refuse_times() const {
    for (const Index j : numbers_)
      if (like_times(column(j)) || like_ids(column(j)))
        refuse("column {0} may hold times or values; say --drop {0}, or --drop none", layout_.number_of(j));
  }

  /// A matrix whose other columns rise as well is sorted, or made up.
  void refuse_ids() const {
    const auto holds_ids = [&](Index j) { return like_ids(column(j)); };
    if (!holds_ids(numbers_[0]) || std::ranges::all_of(numbers_, holds_ids)) return;
    const bool has_names = !layout_.columns_with(Role::names).empty();
    refuse("the whole numbers in column {0} look like ids; say {1} {0}, or {1} none if they are data",
           layout_.number_of(numbers_[0]), has_names ? "--drop" : "--ids");
  }

  void refuse_numbers_as_names() const {
    for (const Index j : layout_.columns_with(Role::names))
      if (std::ranges::any_of(column(j), has_blanks_between_thousands))
        refuse("a blank in column {0} may mark thousands; save the numbers without it, or say --ids {0}",
               layout_.number_of(j));
  }

  /// Numbers that have text on both sides, and more numbers further right, are like a gene's start and end before its
  /// counts. A label that the user has named divides nothing.
  void refuse_numbers_among_text() const {
    std::vector<Index> text;
    std::vector<Index> between;
    for (Index j = 0; j < numbers_.back(); ++j) {
      const Role role = layout_.roles[j];
      if (role == Role::number || (role == Role::text && lists_numbers(column(j))))
        between.push_back(j);
      else if (role != Role::dropped && (role != Role::label || said_.label.empty()))
        text.push_back(j);
    }
    std::erase_if(between, [&](Index j) { return text.empty() || j < text.front() || j > text.back(); });
    if (!between.empty())
      refuse(
          "there are numbers between columns of text, in {}, which may describe the rows; say --drop with all the "
          "columns that are no data, or --drop none",
          layout_.describe(between));
  }

 private:
  Cells column(Index j) const { return column_of(rows_, j); }

  template <class... Args>
  [[noreturn]] void refuse(fmt::format_string<Args...> cause, Args&&... args) const {
    source_.refuse_at(layout_.first_row_line, cause, std::forward<Args>(args)...);
  }

  const Source& source_;
  SampleRows rows_;
  const TableOptions& said_;
  const TableLayout& layout_;
  std::vector<Index> numbers_;
};

}  // namespace

void refuse_doubtful_columns(const Source& source, SampleRows rows, const TableOptions& said,
                             const TableLayout& layout) {
  const Doubts doubts(source, rows, said, layout);
  if (said.triples != true && said.ids.empty()) doubts.refuse_numbers_as_names();
  if (says_none(said.drop)) return;
  if (said.triples == true) {
    doubts.refuse_times();
    return;
  }
  doubts.refuse_numbers_among_text();
  if (!says_none(said.ids)) doubts.refuse_ids();
}

}  // namespace tsvd::detail
