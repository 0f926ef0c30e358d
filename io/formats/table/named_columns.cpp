#include <tsvd/io/formats/table/named_columns.hpp>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>

namespace tsvd::detail {
namespace {

using Columns = std::vector<Index>;

constexpr std::string_view no_column = "none";

/// Turns what the user wrote into columns.
class ColumnFinder {
 public:
  ColumnFinder(const Source& source, const TableLayout& layout) : source_(source), layout_(layout) {}

  /// Each item is a column, or a list of them between commas.
  Columns find(const char* flag, const std::vector<std::string>& items) const {
    Columns found;
    for (const std::string& item : items) {
      if (item.empty() || item == no_column) continue;
      const Cells parts = by_heading(item).empty() ? split(item, ',') : Cells{item};
      for (const std::string_view part : parts) std::ranges::copy(find_one(flag, part), std::back_inserter(found));
    }
    return found;
  }

 private:
  /// Where headings are numbers, @3 is the third column and =3 is the one headed 3.
  Columns find_one(const char* flag, std::string_view name) const {
    const Columns headed = by_heading(name.substr(name.starts_with('=') ? 1 : 0));
    const Columns counted = by_number(name.substr(name.starts_with('@') ? 1 : 0));
    if (!headed.empty() && !counted.empty() && headed != counted)
      source_.refuse("{0} {1} may be a heading or a column's number; write ={1} or @{1}", flag, name);
    if (!headed.empty()) return headed;
    if (!counted.empty()) return counted;
    std::vector<Candidate> headings;
    for (const std::string& heading : layout_.headings) headings.push_back({heading});
    source_.refuse("{}: there is no column {} among the {}{}{}", flag, excerpt(name), layout_.margin + layout_.width,
                   headings.empty() ? "" : ": ", listing(headings));
  }

  Columns by_heading(std::string_view name) const {
    Columns found;
    for (Index j = 0; j < std::ssize(layout_.headings); ++j)
      if (layout_.headings[j] == name) found.push_back(j);
    return found;
  }

  /// 3, -1, or a range such as 3-5.
  Columns by_number(std::string_view text) const {
    const std::size_t dash = text.find('-', 1);
    const std::optional<Index> first = position(text.substr(0, dash));
    const std::optional<Index> last = dash == std::string_view::npos ? first : position(text.substr(dash + 1));
    Columns found;
    if (first && last)
      for (Index j = *first; j <= *last; ++j) found.push_back(j);
    return found;
  }

  std::optional<Index> position(std::string_view text) const {
    const Index number = to_integer(text).value_or(0);
    const Index j = number < 0 ? layout_.width + number : number - 1 - layout_.margin;
    return j >= 0 && j < layout_.width ? std::optional(j) : std::nullopt;
  }

  const Source& source_;
  const TableLayout& layout_;
};

struct NamedColumns {
  Columns ids, label, drop;
};

NamedColumns find_named(const Source& source, const TableOptions& options, const TableLayout& layout) {
  const ColumnFinder finder(source, layout);
  std::vector<std::string> ids = options.ids;
  std::ranges::replace(ids, std::string("1"), std::string("@1"));  // even if some other column is headed 1
  const NamedColumns named{finder.find("--ids", ids), finder.find("--label", {options.label}),
                           finder.find("--drop", options.drop)};
  if (named.label.size() > 1) source.refuse("--label takes one column, not {}", layout.describe(named.label));
  for (const Index j : named.drop)
    if (std::ranges::count(named.ids, j) + std::ranges::count(named.label, j) > 0)
      source.refuse("{} is both named and dropped", layout.describe({j}));
  return named;
}

}  // namespace

bool uses_headings(const TableOptions& options) {
  const auto is_heading = [](const std::string& item) {
    return item != no_column && item.find_first_not_of("0123456789-,@ ") != std::string::npos;
  };
  return is_heading(options.label) || std::ranges::any_of(options.ids, is_heading) ||
         std::ranges::any_of(options.drop, is_heading);
}

void name_columns(const Source& source, const TableOptions& options, TableLayout& layout) {
  const NamedColumns named = find_named(source, options, layout);
  if (!options.ids.empty()) std::ranges::replace(layout.roles, Role::names, Role::text);
  if (!options.label.empty()) std::ranges::replace(layout.roles, Role::label, Role::text);
  for (const Index j : named.ids) layout.roles[j] = j == named.ids[0] ? Role::names : Role::text;
  for (const Index j : named.label) layout.roles[j] = Role::label;
  for (const Index j : named.drop) layout.roles[j] = Role::dropped;
  if (layout.columns_with(Role::number).empty()) source.refuse("no column of numbers is left");
}

void name_columns_of_triples(const Source& source, const TableOptions& options, TableLayout& layout) {
  if (!options.label.empty()) source.refuse("triples have no column for --label");
  if (options.missing == Missing::mean) source.refuse("triples have no column means; use --missing drop-rows");
  NamedColumns named = find_named(source, options, layout);
  if (layout.header_line > 0 && layout.headings[0].empty()) named.drop.push_back(0);  // pandas' and R's row numbers
  Columns order = named.ids;
  for (Index j = 0; j < layout.width; ++j)
    if (std::ranges::count(order, j) + std::ranges::count(named.drop, j) == 0) order.push_back(j);
  if (order.size() < 2 || named.ids.size() > 2 || order[0] == order[1])
    source.refuse("triples need two columns of ids, one for the rows and one for the columns");
  if (order[0] > order[1]) source.refuse("--ids takes the two columns in the file's order; then use --transpose");

  layout.roles.assign(layout.width, Role::dropped);
  layout.roles[order[0]] = Role::names;
  layout.roles[order[1]] = Role::names;
  const auto is_time = [&](Index j) { return lowercase(layout.heading(j)) == "timestamp"; };
  const auto values = std::find_if_not(order.begin() + 2, order.end(), is_time);
  if (values != order.end()) layout.roles[*values] = Role::number;
}

}  // namespace tsvd::detail
