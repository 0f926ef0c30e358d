#include <tsvd/lib/io/table/doubts.hpp>

#include <algorithm>

namespace tsvd::detail {
namespace {

/// A matrix whose other columns rise as well is sorted, or made up.
bool may_start_with_ids(SampleRows rows, const TableLayout& layout) {
  const std::vector<Index> numbers = layout.columns_with(Role::number);
  if (numbers.size() < 2 || numbers[0] != 0) return false;
  const auto rises = [&](Index j) { return rises_like_ids(column_of(rows, j)); };
  return rises(0) && !std::ranges::all_of(numbers, rises);
}

/// The columns of numbers that have text on both sides, and more numbers further right: a gene's start and end, before
/// its counts. A label that the user has named divides nothing.
std::vector<Index> numbers_among_text(const TableOptions& said, const TableLayout& layout) {
  const auto is_text = [&](Role role) {
    return role == Role::names || role == Role::text || (role == Role::label && said.label.empty());
  };
  const std::vector<Role>& roles = layout.roles;
  const auto last_number = std::ranges::find(roles.rbegin(), roles.rend(), Role::number);
  const Index last_text = roles.rend() - std::find_if(last_number, roles.rend(), is_text) - 1;
  const Index first_text = std::ranges::find_if(roles, is_text) - roles.begin();
  std::vector<Index> between = layout.columns_with(Role::number);
  std::erase_if(between, [&](Index j) { return j < first_text || j > last_text; });
  return between;
}

}  // namespace

void refuse_doubtful_columns(const Source& source, SampleRows rows, const TableOptions& said,
                             const TableLayout& layout) {
  const Index line = layout.first_row_line;
  const bool keeps_all = std::ranges::count(said.drop, "none") > 0;
  if (said.triples == true) {
    for (const Index j : layout.columns_with(Role::number))
      if (!keeps_all && like_times(column_of(rows, j)))
        source.refuse_at(line, "column {0} may hold times or values; say --drop {0}, or --drop none",
                         layout.number_of(j));
    return;
  }
  if (said.ids.empty() && may_start_with_ids(rows, layout))
    source.refuse_at(line,
                     "the whole numbers in column {0} rise as ids do; say --ids {0}, or --ids none if they are data",
                     layout.number_of(0));
  const std::vector<Index> between = numbers_among_text(said, layout);
  if (!keeps_all && !between.empty())
    source.refuse_at(line,
                     "there are numbers between columns of text, in {}, which may describe the rows; say --drop with "
                     "all the columns that are no data, or --drop none",
                     layout.describe(between));
}

}  // namespace tsvd::detail
