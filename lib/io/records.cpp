#include <tsvd/lib/io/records.hpp>

#include <algorithm>
#include <cmath>

#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

/// Where the quote that opens at `at` closes; the text's size if it does not.
std::size_t closing_quote(std::string_view text, std::size_t at) {
  for (++at; at < text.size(); ++at)
    if (text[at] == '"' && (++at == text.size() || text[at] != '"')) return at - 1;
  return text.size();
}

}  // namespace

std::vector<std::string_view> split(std::string_view text, char delimiter) {
  const auto divides = [&](char c) { return delimiter == ' ' ? is_blank(c) : c == delimiter; };
  if (delimiter == ' ') text = trim(text);
  std::vector<std::string_view> cells;
  for (std::size_t at = 0; at <= text.size(); ++at) {
    while (at < text.size() && is_blank(text[at]) && (delimiter == ' ' || !divides(text[at]))) ++at;
    const std::size_t first = at;
    if (at < text.size() && text[at] == '"') at = closing_quote(text, at);
    while (at < text.size() && !divides(text[at])) ++at;
    const std::string_view cell = trim(text.substr(first, at - first));
    const bool quoted = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
    cells.push_back(quoted ? trim(cell.substr(1, cell.size() - 2)) : cell);
  }
  return cells;
}

bool open_quote(std::string_view text) {
  for (std::size_t at = 0; (at = text.find('"', at)) != std::string_view::npos; ++at) {
    if (at > 0 && std::string_view(",;\t| ").find(text[at - 1]) == std::string_view::npos) continue;  // an inch sign
    if ((at = closing_quote(text, at)) == text.size()) return true;
  }
  return false;
}

char guess_delimiter(const std::vector<Record>& records) {
  // The one that yields the most numbers. Commas count last but for blanks, since they may be decimal.
  char best = ' ';
  double best_share = -1;
  for (const char delimiter : {';', '\t', '|', ',', ' '}) {
    double divided = 0, numeric = 0, count = 0;
    for (auto record = records.rbegin(); record != records.rend() && count < 30; ++record) {
      if (record->comment()) continue;
      std::vector<std::string_view> cells = split(record->text, delimiter);
      ++count, divided += cells.size() > 1 ? 1 : 0;
      std::erase(cells, "");
      numeric += cells.size() > 1 && std::all_of(cells.begin() + 1, cells.end(),
                                                 [](auto cell) { return classify(cell) != Cell::text; })
                     ? 1
                     : 0;
    }
    const double share = divided > 0 ? numeric + divided / (2 * count + 1) : -1;
    if (share > best_share) best = delimiter, best_share = share;
  }
  return best;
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

std::string to_name(std::string_view cell) {
  std::string name = to_utf8(cell);
  for (std::size_t at = 0; (at = name.find("\"\"", at)) != std::string::npos; ++at) name.erase(at, 1);
  return name;
}

}  // namespace tsvd::detail
