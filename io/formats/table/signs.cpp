#include <tsvd/io/formats/table/signs.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/lib/interrupt.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

using Numbers = std::vector<double>;

bool is_among(std::string_view word, std::string_view words) {
  return std::ranges::count(split(words, ' '), lowercase(word)) > 0;
}

/// In lower case.
std::vector<std::string> words_of(std::string_view heading) {
  std::string text = lowercase(heading);
  std::ranges::replace_if(
      text, [](char c) { return is_one_of(c, "_.-:"); }, ' ');
  if (trim(text).empty()) return {};
  const Cells words = split(text, ' ');
  return {words.begin(), words.end()};
}

bool has_digit(std::string_view cell) { return cell.find_first_of("0123456789") != std::string_view::npos; }

/// The cells of a line in the columns of numbers.
Cells numbers_part(const Cells& line, const std::vector<bool>& is_text) {
  Cells part;
  for (std::size_t j = 0; j < line.size(); ++j)
    if (!is_text[j]) append_within_memory(part, line[j], "finding the header");
  return part;
}

/// NaN for any cell that is no number.
double value_of_cell(std::string_view cell) {
  std::string with_point(cell);
  std::ranges::replace(with_point, ',', '.');
  return to_number(with_point).value_or(NAN);
}

Numbers numbers_among(const Cells& cells) {
  Numbers numbers;
  for (const std::string_view cell : cells)
    if (classify(cell) == Cell::number) append_within_memory(numbers, value_of_cell(cell), "finding the header");
  return numbers;
}

Index count_distinct(const Numbers& numbers) {
  require_memory(bytes_of<double>(numbers.size()), "finding the header");
  Numbers x = numbers;
  std::ranges::sort(x);
  return std::unique(x.begin(), x.end()) - x.begin();
}

bool has_decimals(const Cells& cells) {
  return std::ranges::any_of(cells, [](std::string_view cell) {
    return cell.find_first_of(".,") != std::string_view::npos && classify(cell) == Cell::number;
  });
}

bool in_order(const Numbers& x) {
  return std::ranges::adjacent_find(x, std::greater_equal<>()) == x.end() ||
         std::ranges::adjacent_find(x, std::less_equal<>()) == x.end();
}

/// Whether numbers are like the ticks of an axis: too many in order, or evenly spaced, for that to be chance.
bool like_an_axis(const Numbers& x) {
  constexpr std::size_t fewest_in_order = 8;
  constexpr std::size_t fewest_even = 5;
  constexpr double rounding = 1e-6;
  if (x.size() < fewest_even || !in_order(x)) return false;
  const auto uneven = [&](double a, double b) { return std::abs((b - a) / (x[1] - x[0]) - 1) > rounding; };
  return x.size() >= fewest_in_order || std::ranges::adjacent_find(x, uneven) == x.end();
}

/// Years in order, above numbers that are none.
bool are_years(const Cells& top, const Cells& below) {
  constexpr double earliest = 1800;
  constexpr double latest = 2100;
  constexpr double decade = 10;
  constexpr double century = 100;
  const Numbers x = numbers_among(top);
  const auto round = [](double year) { return std::fmod(year, 5) == 0; };
  const auto far_apart = [](double a, double b) { return std::abs(a - b) > decade; };
  const bool regular = std::ranges::all_of(x, round) || std::ranges::adjacent_find(x, far_apart) == x.end();
  const auto near_above = [&](double y) { return std::abs(y - x[0]) <= century; };
  return x.size() == top.size() && all_whole(top) && in_order(x) && regular && std::ranges::min(x) >= earliest &&
         std::ranges::max(x) <= latest && !std::ranges::all_of(numbers_among(below), near_above);
}

/// Whether most of a line's numbers lie outside the range of the columns below them, by `far` times that range.
bool stands_out(const Cells& top, SampleRows below, double far = 3) {
  constexpr std::size_t fewest_rows = 3;  // fewer show no range
  if (below.size() < fewest_rows) return false;
  Index outside = 0;
  for (Index j = 0; j < std::ssize(top); ++j) {
    const Numbers column = numbers_among(column_of(below, j));
    if (column.empty()) continue;
    const auto [low, high] = std::ranges::minmax(column);
    const double x = value_of_cell(top[j]);
    if (x < low - far * (high - low) || x > high + far * (high - low)) ++outside;
  }
  return 2 * outside > std::ssize(top);
}

/// Whether the line has a word in a column of text that is a usual heading, and is not found below.
bool has_usual_heading(const Cells& line, SampleRows below, const std::vector<bool>& is_text) {
  for (Index j = 0; j < std::ssize(line); ++j) {
    const bool usual = (is_text[j] || j == 0) && (names_a_thing(line[j]) || names_a_class(line[j]));
    if (usual && std::ranges::count(column_of(below, j), line[j]) == 0) return true;
  }
  return false;
}

/// pandas' default names 0, 1, 2, ... Above integers a short run may be chance, and one that goes on below is data.
Reading read_count(const Cells& top, SampleRows below) {
  constexpr Index shortest_suspect_run = 5;
  if (has_decimals(below[0])) return Reading::header;
  if (counts_up(below[0], std::ssize(top))) return Reading::row;
  const bool suspect =
      std::ssize(top) >= shortest_suspect_run || (top.size() > 2 && stands_out(top, below, /*far=*/0.1));
  return suspect ? Reading::unclear : Reading::row;
}

bool all_pairs_differ(SampleRows rows) {
  std::set<std::pair<std::string_view, std::string_view>> pairs;
  for (const Cells& row : rows) pairs.emplace(row[0], row[1]);
  return pairs.size() == rows.size();
}

Index count_distinct(const Cells& cells) { return std::ssize(std::set(cells.begin(), cells.end())); }

/// Whether cells repeat, and equal ones stand together.
bool is_grouped(Cells column) {
  const Index distinct = count_distinct(column);
  return distinct < std::ssize(column) && std::unique(column.begin(), column.end()) - column.begin() == distinct;
}

/// Distinct pairs of ids are those of triples if they come with times, or in groups.
bool are_timed_or_grouped(SampleRows rows, Index width) {
  constexpr std::size_t fewest_grouped = 6;
  if (width > 2 && like_times(column_of(rows, width - 1))) return true;
  const bool grouped = is_grouped(column_of(rows, 0)) || is_grouped(column_of(rows, 1));
  return width <= 3 && rows.size() >= fewest_grouped && grouped;
}

/// Or else if they are many, with values like ratings or weights. A table of measurements can look so by chance.
bool are_many_and_weighted(SampleRows rows, Index width) {
  constexpr std::size_t fewest_shuffled = 100;
  constexpr Index most_ratings = 20;
  if (width > 3 || rows.size() < fewest_shuffled || !has_repeats(column_of(rows, 0))) return false;
  return width == 2 || !all_whole(column_of(rows, 2)) || count_distinct(column_of(rows, 2)) <= most_ratings;
}

}  // namespace

Cells column_of(SampleRows rows, Index j) {
  check_interrupt_at(j);
  Cells column;
  for (const Cells& row : rows) column.push_back(row[j]);
  return column;
}

bool names_an_id(std::string_view heading) {
  if (std::ranges::count(words_of(heading), "id") > 0) return true;
  if (!lowercase(heading).ends_with("id")) return false;
  const std::string_view stem = heading.substr(0, heading.size() - 2);
  const bool camel_case = heading[stem.size()] == 'I' && lowercase(stem).back() == stem.back();
  return camel_case || names_a_thing(stem) || names_a_partner(stem);
}

bool names_a_thing(std::string_view heading) {
  const std::vector<std::string> words = words_of(heading);
  if (words.empty()) return false;
  const bool thing = is_among(words[0], "index name gene probe otu sample subject patient participant barcode country");
  return (thing && (words.size() == 1 || is_among(words.back(), "name symbol code no number"))) || names_an_id(heading);
}

bool names_a_counter(std::string_view heading) { return is_among(heading, "no no. s.no nr nr. obs row x ...1"); }

bool names_a_class(std::string_view heading) { return is_among(heading, "label labels class target species"); }

bool names_a_partner(std::string_view heading) {
  std::string word = lowercase(heading);
  if (word.size() > 2 && word.ends_with("id")) word.resize(word.find_last_not_of(" _.-", word.size() - 3) + 1);
  return is_among(word,
                  "user customer item movie book product source target src dst from to node1 node2 row col column i j "
                  "doc document word term");
}

bool mostly_text(const Cells& column) { return count_cells(column, Cell::text) > count_cells(column, Cell::number); }

bool all_whole(const Cells& column) {
  return std::ranges::all_of(column, [](std::string_view cell) { return to_integer(cell).has_value(); });
}

bool all_words(const Cells& column) {
  const auto like_a_number = [](std::string_view cell) {
    const std::size_t sign = cell.find_first_not_of(" +-.<>~($\u00a3\u20ac\u2212");
    return sign != std::string_view::npos && has_digit(cell.substr(sign, 1));
  };
  return count_cells(column, Cell::text) > 0 && std::ranges::none_of(column, like_a_number);
}

bool has_repeats(Cells column) {
  std::ranges::sort(column);
  return std::ranges::adjacent_find(column) != column.end();
}

bool like_ids(const Cells& column) {
  constexpr Index fewest_rising = 5;  // which are in order by chance once in 120 tables
  const auto is_padded = [](std::string_view cell) { return cell.size() > 1 && cell[0] == '0'; };
  if (all_whole(column) && std::ranges::any_of(column, is_padded)) return true;
  const Numbers x = numbers_among(column);
  const bool whole = std::ranges::all_of(x, [](double id) { return id == std::trunc(id); });
  return whole && std::ranges::is_sorted(x) && count_distinct(x) >= fewest_rising;
}

bool like_times(const Cells& column) {
  constexpr double earliest = 19000101;
  constexpr double widest_ratio = 20;  // the Unix times of 1973 and of 2033
  Numbers x = numbers_among(column);
  std::erase_if(x, [](double time) { return time <= 0; });  // which stand for an unknown one
  return !x.empty() && std::ranges::min(x) >= earliest && std::ranges::max(x) <= widest_ratio * std::ranges::min(x);
}

bool counts_up(const Cells& cells, Index first) {
  for (Index j = 0; j < std::ssize(cells); ++j)
    if (cells[j] != std::to_string(first + j)) return false;
  return cells.size() >= 2;
}

Reading read_line_of_numbers(const Cells& line, SampleRows below, const std::vector<bool>& is_text) {
  if (below.empty()) return Reading::row;
  if (has_usual_heading(line, below, is_text)) return Reading::header;

  constexpr std::size_t most_compared = 50;
  std::vector<Cells> rows;
  for (const Cells& row : below.first(std::min(below.size(), most_compared)))
    rows.push_back(numbers_part(row, is_text));
  const Cells top = numbers_part(line, is_text);
  const Numbers x = numbers_among(top);
  const Index fewest_distinct = is_text[0] ? 2 : 3;
  if (counts_up(top, 0) && read_count(top, rows) != Reading::row) return read_count(top, rows);
  if (count_distinct(x) < fewest_distinct) return Reading::row;
  const bool years = are_years(top, rows[0]);
  if (years && is_text[0]) return Reading::header;
  if (x.size() < 3) return Reading::row;

  // Otherwise each way in which the line differs from the rows is a sign: two make a header, and one leaves a doubt.
  const auto axis_row = [](const Cells& row) { return like_an_axis(numbers_among(row)); };
  const bool axis = years || (like_an_axis(x) && std::ranges::none_of(rows, axis_row));
  const bool whole = !has_decimals(top) && std::ranges::all_of(rows, has_decimals);
  const bool odd_name = is_text[0] && !has_digit(line[0]) && std::ranges::all_of(column_of(below, 0), has_digit);
  const bool some_text = count_cells(top, Cell::text) > 0;
  const auto signs = std::ranges::count(std::array{axis, whole, odd_name, some_text, stands_out(top, rows)}, true) -
                     (in_order(x) ? 0 : 1);
  constexpr std::size_t fewest_to_doubt = 4;  // among fewer rows, any one may be unlike the others
  if (signs >= 2) return Reading::header;
  return signs == 1 && !some_text && (axis || rows.size() >= fewest_to_doubt) ? Reading::unclear : Reading::row;
}

Reading read_line_of_ids(const Cells& line, SampleRows below, const std::vector<bool>& is_text) {
  if (below.empty()) return Reading::row;
  for (Index j = 0; j < std::ssize(line); ++j)
    if (classify(line[j]) == Cell::text && !mostly_text(column_of(below, j))) return Reading::header;
  if (line[0].empty()) return Reading::header;
  if (counts_up(line, 0) && is_text[0]) return Reading::header;
  if (count_cells(line, Cell::number) > 0) return Reading::row;

  const auto recurs = [&](const Cells& row) { return std::ranges::find_first_of(row, line) != row.end(); };
  if (std::ranges::any_of(below, recurs)) return Reading::row;
  return names_a_partner(line[0]) || names_a_thing(line[0]) ? Reading::header : Reading::unclear;
}

bool look_like_triples(SampleRows rows, const std::vector<std::string>& headings, const std::vector<bool>& is_text) {
  constexpr Index most_bare = 4;
  constexpr Index most_headed = 6;
  const Index width = std::ssize(is_text);
  if (rows.empty() || width < 2 || width > most_headed) return false;
  if (width == 3 && is_text[0] && is_text[1]) return true;
  const auto holds_ids = [&](Index j) { return is_text[j] || all_whole(column_of(rows, j)); };
  const bool pairs = width <= most_bare && holds_ids(0) && holds_ids(1) && all_pairs_differ(rows);
  const bool by_form = pairs && are_timed_or_grouped(rows, width);
  if (headings.empty()) return by_form || (pairs && are_many_and_weighted(rows, width));
  if (by_form && has_repeats(column_of(rows, 0)) && has_repeats(column_of(rows, 1))) return true;

  const Index first = headings[0].empty() && width > 2 ? 1 : 0;  // after pandas' row numbers
  if (!holds_ids(first) || !holds_ids(first + 1)) return false;
  if (names_a_partner(headings[first]) && names_a_partner(headings[first + 1])) return true;
  const bool both_ids = names_an_id(headings[first]) && names_an_id(headings[first + 1]);
  return both_ids && (width <= 3 || has_repeats(column_of(rows, first)));
}

}  // namespace tsvd::detail
