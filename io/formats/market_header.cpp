#include <tsvd/io/formats/market_header.hpp>

#include <algorithm>

#include <tsvd/io/bytes/words.hpp>

namespace tsvd::detail {
namespace {

std::string_view take_choice(Words& banner, const char* what, std::initializer_list<std::string_view> choices) {
  const std::string_view word = banner.take_word();
  require(word != "complex", "complex matrices are not supported");
  require(std::ranges::find(choices, word) != choices.end(), "the banner's {} cannot be {}", what, excerpt(word));
  return word;
}

int mirror_sign_of(std::string_view symmetry) {
  if (symmetry == "general") return 0;
  return symmetry == "skew-symmetric" ? -1 : 1;
}

void parse_banner(std::string_view line, MarketHeader& header) {
  const std::string lower = lowercase(line);
  Words banner(lower);
  take_choice(banner, "first word", {"%%matrixmarket", "%matrixmarket"});
  const auto object = take_choice(banner, "object", {"matrix", "vector"});
  const auto format = take_choice(banner, "format", {"coordinate", "array"});
  const auto field =
      take_choice(banner, "field", {"real", "double", "float", "integer", "unsigned-integer", "pattern"});
  const auto symmetry = take_choice(banner, "symmetry", {"general", "symmetric", "skew-symmetric", "hermitian"});
  header.vector = object == "vector";
  header.dense = format == "array";
  header.pattern = field == "pattern";
  header.integer = field.ends_with("integer");
  header.mirror_sign = mirror_sign_of(symmetry);
  require(!header.dense || !header.pattern, "an array cannot be a pattern");
}

/// How many values an array stores. A skew-symmetric one leaves out its diagonal.
Index array_entries(const MarketHeader& header) {
  const Index m = header.rows;
  const Index n = header.cols;
  require(m <= Words::largest_integer / std::max<Index>(n, 1), "no file holds an array of {} x {}", m, n);
  if (!header.one_triangle()) return m * n;
  return header.skew() ? m * (m - 1) / 2 : m * (m + 1) / 2;
}

void parse_sizes(std::string_view line, MarketHeader& header) {
  Words words(line);
  const auto take_size = [&](const char* what) { return words.take_integer(what, 0, Words::largest_integer); };
  header.rows = take_size("number of rows");
  header.cols = header.vector ? 1 : take_size("number of columns");
  require(!header.one_triangle() || header.rows == header.cols, "a symmetric matrix cannot be {} x {}", header.rows,
          header.cols);
  header.declared = header.dense ? array_entries(header) : take_size("number of entries");
  if (words.find_word()) fail("{} follows the sizes", excerpt(words.take_word()));
}

std::string_view next_filled_line(const Source& source, Lines& lines) {
  while (const std::optional<std::string_view> line = lines.next()) {
    const std::string_view text = trim(*line);
    if (!text.empty()) return text;
  }
  source.refuse_at(lines.number, "the file ends before its line of sizes");
}

}  // namespace

MarketHeader read_market_header(const Source& source, Lines& lines) {
  MarketHeader header;
  const auto parse_line = [&](const auto& parse, std::string_view line) {
    try {
      parse(line, header);
    } catch (const InputError& error) {
      source.refuse_at(lines.number, "{}", error.what());
    }
  };
  parse_line(parse_banner, next_filled_line(source, lines));
  std::string_view line = next_filled_line(source, lines);
  while (line.starts_with('%')) line = next_filled_line(source, lines);
  parse_line(parse_sizes, line);
  header.sizes_line = lines.number;
  return header;
}

}  // namespace tsvd::detail
