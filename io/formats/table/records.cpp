#include <tsvd/io/formats/table/records.hpp>

#include <algorithm>
#include <cmath>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/lib/interrupt.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// Where the quote that opens at `opening` closes; the text's size if it does not. A doubled quote does not close it.
std::size_t closing_quote(std::string_view text, std::size_t opening) {
  for (std::size_t at = opening + 1; at < text.size(); ++at) {
    if (text[at] != '"') continue;
    const bool doubled = at + 1 < text.size() && text[at + 1] == '"';
    if (!doubled) return at;
    ++at;
  }
  return text.size();
}

std::string_view unquote(std::string_view cell) {
  const bool quoted = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
  return quoted ? trim(cell.substr(1, cell.size() - 2)) : cell;
}

/// Whether a cell looks like pieces of numbers that the wrong delimiter has left together, as 5;2 from 1,5;2,5.
bool is_miscut(std::string_view cell) {
  return is_one_of(cell.front(), "0123456789-") && cell.find_first_of(",;|\t ") != std::string_view::npos &&
         classify(cell) == Cell::text;
}

/// Whether there are several filled cells, with a number or a missing one among them, and none but a name is miscut.
/// A tab is never the wrong place to cut.
bool looks_like_row(Cells cells, char delimiter) {
  std::erase(cells, "");
  return cells.size() > 1 && count_cells(cells, Cell::text, 1) < std::ssize(cells) - 1 &&
         (delimiter == '\t' || std::none_of(cells.begin() + 1, cells.end(), is_miscut));
}

/// Whether a cell is several numbers with blanks between them.
bool is_list_of_numbers(std::string_view cell) {
  const Cells words = split(cell, ' ');
  return words.size() > 1 && count_cells(words, Cell::number) == std::ssize(words);
}

bool has_separate_numbers(const Cells& cells) {
  return std::ranges::any_of(
      cells, [](std::string_view cell) { return is_list_of_numbers(cell) && !has_blanks_between_thousands(cell); });
}

/// Whether blanks divide cells too, as in "1 7 4<tab>881": some record has separate numbers in a cell, and blanks
/// cut all the records of its width alike, a header included.
bool blanks_divide_too(const std::vector<Record>& records, char delimiter) {
  const auto last = std::ranges::find_if_not(records.rbegin(), records.rend(), &Record::comment);
  if (last == records.rend()) return false;
  const Cells cells = split(last->text, delimiter);
  const Cells words = split(last->text, ' ');
  if (count_cells(words, Cell::number) <= count_cells(cells, Cell::number)) return false;
  const auto is_cut_alike = [&](const Record& record) {
    const bool same_width = !record.comment() && split(record.text, delimiter).size() == cells.size();
    return !same_width || split(record.text, ' ').size() == words.size();
  };
  const auto shows_it = [&](const Record& record) { return has_separate_numbers(split(record.text, delimiter)); };
  return std::ranges::any_of(records, shows_it) && std::ranges::all_of(records, is_cut_alike);
}

/// The number of records that this delimiter makes rows of, or -1 if it divides none.
/// Ties are broken by a fraction, below one half, that grows with the number of records that it divides.
double delimiter_score(const std::vector<Record>& records, char delimiter) {
  constexpr double most_examined = 30;  // from the end, where there are no titles or headers
  double examined = 0;
  double divided = 0;
  double rows = 0;
  for (auto record = records.rbegin(); record != records.rend() && examined < most_examined; ++record) {
    if (record->comment()) continue;
    Cells cells = split(record->text, delimiter);
    ++examined;
    if (cells.size() > 1) ++divided;
    if (looks_like_row(std::move(cells), delimiter)) ++rows;
  }
  return divided > 0 ? rows + divided / (2 * examined + 1) : -1;
}

}  // namespace

Cells split(std::string_view text, char delimiter) {
  const bool by_blanks = delimiter == ' ';
  const std::size_t length = delimiter == ':' ? 2 : 1;
  const auto divides = [&](std::size_t at) {
    if (by_blanks) return is_blank(text[at]);
    return text[at] == delimiter && (length == 1 || text.substr(at, length) == "::");
  };
  const auto is_padding = [&](char c) { return is_blank(c) && (by_blanks || c != delimiter); };
  if (by_blanks) text = trim(text);
  Cells cells;
  for (std::size_t at = 0; at <= text.size(); at += length) {  // each round stops on a delimiter, or at the end
    while (at < text.size() && is_padding(text[at])) ++at;
    const std::size_t first = at;
    if (at < text.size() && text[at] == '"') at = closing_quote(text, at);
    while (at < text.size() && !divides(at)) ++at;
    check_interrupt_at(std::ssize(cells) + 1);
    append_within_memory(cells, unquote(trim(text.substr(first, at - first))), "a row");
  }
  return cells;
}

bool has_open_quote(std::string_view text) {
  for (std::size_t at = text.find('"'); at != std::string_view::npos; at = text.find('"', at + 1)) {
    const bool starts_cell = at == 0 || is_one_of(text[at - 1], ",;\t| ");
    if (!starts_cell) continue;  // an inch sign
    at = closing_quote(text, at);
    if (at == text.size()) return true;
  }
  return false;
}

char guess_delimiter(const std::vector<Record>& records) {
  char best = ' ';
  double best_score = -1;
  // The earlier delimiter wins a tie. Commas come late since they may be decimal, and blanks since they may be padding.
  for (const char delimiter : {';', '\t', '|', ',', ':', ' '}) {
    const double score = delimiter_score(records, delimiter);
    if (score > best_score) {
      best = delimiter;
      best_score = score;
    }
  }
  return blanks_divide_too(records, best) ? ' ' : best;
}

bool has_blanks_between_thousands(std::string_view cell) {
  constexpr std::size_t group = 3;
  const Cells words = split(cell.substr(0, cell.find_first_of(".,")), ' ');
  const auto is_group = [](std::string_view word) { return word.size() == group; };
  return words.size() > 1 && is_list_of_numbers(cell) && words.size() == split(cell, ' ').size() &&
         words[0].size() <= group + (words[0][0] == '-' ? 1 : 0) &&
         std::all_of(words.begin() + 1, words.end(), is_group);
}

Cell classify(std::string_view cell) {
  if (cell.empty()) return Cell::empty;
  std::string word = lowercase(cell);
  std::replace(word.begin(), word.end(), ',', '.');
  if (const auto number = to_number(word)) return std::isfinite(*number) ? Cell::number : Cell::missing;
  for (const char* missing : {"na", "n/a", "#n/a", "null", "none", "?", "-", ".", "#div/0!", "#value!"})
    if (word == missing) return Cell::missing;
  return Cell::text;
}

Index count_cells(const Cells& cells, Cell kind, Index from) {
  const auto first = cells.begin() + std::min(from, std::ssize(cells));
  return std::count_if(first, cells.end(), [&](std::string_view cell) { return classify(cell) == kind; });
}

std::string to_name(std::string_view cell) {
  constexpr std::string_view doubled_quote = "\"\"";
  std::string name(cell);
  for (std::size_t at = name.find(doubled_quote); at != std::string::npos; at = name.find(doubled_quote, at + 1))
    name.erase(at, 1);
  return name;
}

}  // namespace tsvd::detail
