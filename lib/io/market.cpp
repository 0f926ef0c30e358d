// Matrix Market.
#include <fast_float/fast_float.h>

#include <cmath>

#include <tsvd/lib/io/formats.hpp>
#include <tsvd/lib/io/text.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

struct Header : MarketHeader {
  bool vector = false, pattern = false, integer = false;
  int mirror = 0;  ///< the sign of the other triangle, or 0 if both are given
  Index declared = 0, line = 0;
};

/// The words of text that ends in a line feed, or at least in one more readable byte.
struct Words {
  const char *at, *end;

  bool line_ended() {
    while (at < end && is_blank(*at)) ++at;
    return at == end || *at == '\n';
  }
  std::string_view next() {
    line_ended();
    const char* const first = at;
    while (!word_ended(at)) ++at;
    return {first, at};
  }
  bool word_ended(const char* p) const { return p == end || *p == '\n' || is_blank(*p); }

  /// A whole number from `low` to `high`.
  Index integer(const char* what, Index low, Index high) {
    if (line_ended()) fail("the {} is missing", what);
    const char *const first = at + (*at == '+' ? 1 : 0), *p = first;
    Index value = 0;
    for (; p < end && *p >= '0' && *p <= '9' && p - first < 18; ++p) value = 10 * value + (*p - '0');
    if (p == first || !word_ended(p) || value < low || value > high)
      fail("the {} must be from {} to {}, not {}", what, low, high, excerpt(next()));
    return at = p, value;
  }

  double number() {
    if (line_ended()) fail("the value is missing");
    double value = 0;
    const char* const stop = fast_float::from_chars(at, end, value).ptr;
    if (word_ended(stop) && std::isfinite(value)) return at = stop, value;
    const std::string_view word = next();
    const std::optional<double> unusual = to_number(word);
    if (!unusual || !std::isfinite(*unusual)) fail("{} is not a{} number", excerpt(word), unusual ? " finite" : "");
    return *unusual;
  }
};

void parse_banner(std::string_view line, Header& header) {
  const std::string lower = lowercase(line);
  Words words{lower.data(), lower.data() + lower.size()};
  const auto one_of = [&](const char* what, std::initializer_list<std::string_view> choices) {
    const std::string_view word = words.next();
    require(word != "complex", "complex matrices are not supported");
    require(std::find(choices.begin(), choices.end(), word) != choices.end(), "the banner's {} cannot be {}", what,
            excerpt(word));
    return word;
  };
  one_of("first word", {"%%matrixmarket", "%matrixmarket"});
  header.vector = one_of("object", {"matrix", "vector"}) == "vector";
  header.dense = one_of("format", {"coordinate", "array"}) == "array";
  const std::string_view field = one_of("field", {"real", "double", "integer", "unsigned-integer", "pattern"});
  const std::string_view symmetry = one_of("symmetry", {"general", "symmetric", "skew-symmetric", "hermitian"});
  header.pattern = field == "pattern", header.integer = field.ends_with("integer");
  header.mirror = symmetry == "general" ? 0 : (symmetry == "skew-symmetric" ? -1 : 1);
  require(!header.dense || !header.pattern, "an array cannot be a pattern");
}

void parse_sizes(std::string_view line, Header& header) {
  constexpr Index most = 999'999'999'999'999'999;
  Words words{line.data(), line.data() + line.size()};
  header.rows = words.integer("number of rows", 0, most);
  header.cols = header.vector ? 1 : words.integer("number of columns", 0, most);
  require(header.mirror == 0 || header.rows == header.cols, "a symmetric matrix cannot be {} x {}", header.rows,
          header.cols);
  if (header.dense) {
    require(header.rows <= most / std::max<Index>(header.cols, 1), "no file holds an array of {} x {}", header.rows,
            header.cols);
    header.declared = header.mirror == 0 ? header.rows * header.cols : header.rows * (header.rows + header.mirror) / 2;
  } else {
    header.declared = words.integer("number of entries", 0, most);
  }
  header.most = header.declared * (header.mirror == 0 ? 1 : 2);
  if (!words.line_ended()) fail("{} follows the sizes", excerpt(words.next()));
}

Header parse_header(Source& source, Lines& lines) {
  Header header;
  for (bool banner = true;;) {
    const std::optional<std::string_view> line = lines.next();
    if (!line) source.refuse(lines.number, "the file ends before its line of sizes");
    const std::string_view text = trim(*line);
    if (text.empty() || (!banner && text[0] == '%')) continue;
    try {
      if (!std::exchange(banner, false)) return parse_sizes(text, header), header.line = lines.number, header;
      parse_banner(text, header);
    } catch (const InputError& error) {
      source.refuse(lines.number, "{}", error.what());
    }
  }
}

/// What one thread makes of its lines. It stops at the first bad one.
struct Piece {
  std::vector<Entry> entries;
  Index lines = 0, found = 0;
  Index first_above = 0, first_below = 0;  ///< the first lines on each side of the diagonal
  std::string error;
};

void parse_entry(Words& words, const Header& header, Piece& piece) {
  Entry e{0, 0, 1};
  if (!header.dense) e.i = words.integer("row", 1, header.rows) - 1;
  if (!header.dense && !header.vector) e.j = words.integer("column", 1, header.cols) - 1;
  if (!header.pattern) e.value = words.number();
  if (header.integer && e.value != std::trunc(e.value)) fail("{} is not an integer, as the banner says", e.value);
  if (!words.line_ended()) fail("{} follows a complete entry", excerpt(words.next()));
  piece.entries.push_back(e), ++piece.found;
  if (header.mirror == 0 || header.dense) return;
  if (e.i == e.j)
    return require(header.mirror > 0 || e.value == 0, "a skew-symmetric matrix has zeros on its diagonal");
  piece.entries.push_back({e.j, e.i, header.mirror * e.value});
  if (Index& first = e.i < e.j ? piece.first_above : piece.first_below; first == 0) first = piece.lines;
}

Piece parse_lines(std::string_view text, const Header& header, std::vector<Entry> memory) {
  Piece piece;
  piece.entries = std::move(memory), piece.entries.clear();
  try {
    for (Words words{text.data(), text.data() + text.size()}; words.at < words.end; ++words.at) {
      ++piece.lines;
      if (words.line_ended()) continue;
      if (*words.at == '%')
        words.at = std::find(words.at, words.end, '\n');
      else
        parse_entry(words, header, piece);
    }
  } catch (const InputError& error) {
    piece.error = error.what();
  }
  return piece;
}

/// Gives an array's values their places: down the columns, from the diagonal if only a triangle is stored.
void place(std::vector<Entry>& entries, const Header& header, Entry& next) {
  for (std::size_t p = 0, count = entries.size(); p < count; ++p) {
    const Entry e = entries[p] = {next.i, next.j, entries[p].value};
    if (header.mirror != 0 && e.i != e.j) entries.push_back({e.j, e.i, header.mirror * e.value});
    if (++next.i == header.rows) ++next.j, next.i = header.mirror == 0 ? 0 : next.j + (header.mirror < 0 ? 1 : 0);
  }
}

}  // namespace

MarketHeader parse_market(Source& source, int threads,
                          const std::function<void(const MarketHeader&, std::span<const Entry>)>& emit) {
  Lines lines(source);
  const Header header = parse_header(source, lines);
  if (source.size > 1'000'000 && header.declared > source.size / 2)
    source.refuse(header.line, "{} entries are declared, more than a file of {} bytes can hold", header.declared,
                  source.size);
  Entry next{header.mirror < 0 ? 1 : 0, 0, 0};
  Index found = 0, above = 0, below = 0;
  std::vector<Piece> pieces;
  for (std::string_view text; !(text = lines.next_many()).empty();) {
    pieces.resize(parts_for(static_cast<double>(text.size()) / 8, threads));
    parallel_ranges(std::ssize(pieces), std::ssize(text), 1, [&](Index part, Index first, Index count) {
      const auto line_start = [&](Index at) { return at == 0 ? 0 : text.find('\n', at - 1) + 1; };
      pieces[part] = parse_lines(text.substr(line_start(first), line_start(first + count) - line_start(first)), header,
                                 std::move(pieces[part].entries));
    });
    for (Piece& piece : pieces) {
      if (!piece.error.empty()) source.refuse(lines.number + piece.lines, "{}", piece.error);
      if (above == 0 && piece.first_above > 0) above = lines.number + piece.first_above;
      if (below == 0 && piece.first_below > 0) below = lines.number + piece.first_below;
      if (above > 0 && below > 0)
        source.refuse(std::max(above, below), "a symmetric file has one triangle, and this has entries in both");
      lines.number += piece.lines, found += piece.found;
      if (found > header.declared) continue;
      if (header.dense) place(piece.entries, header, next);
      emit(header, piece.entries);
    }
    if (found > header.declared + 1'000'000)
      source.refuse(header.line, "{} entries are declared, and over {} found", header.declared, found - 1);
  }
  if (found != header.declared)
    source.refuse(header.line, "{} entries are declared, and {} found", header.declared, found);
  return header;
}

}  // namespace tsvd::detail
