#include <tsvd/io/bytes/text.hpp>

#include <fast_float/fast_float.h>

#include <algorithm>
#include <charconv>

#include <tsvd/io/bytes/encoding.hpp>

namespace tsvd::detail {
namespace {

/// In UTF-8, every byte of a character but its first has the form 10xxxxxx.
bool continues_character(unsigned char byte) { return byte >> 6 == 0b10; }

/// Control characters could steer a terminal, so each becomes a question mark. `text` is valid UTF-8.
std::string without_controls(std::string text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool ascii_control = byte(at) < ' ' || byte(at) == 0x7f;
    const bool two_byte_control = byte(at) == 0xc2 && byte(at + 1) < 0xa0;  // U+0080 to U+009F
    if (ascii_control) text[at] = '?';
    if (two_byte_control) text.replace(at, 2, "?");
  }
  return text;
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower)
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  return lower;
}

std::optional<double> to_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);  // from_chars takes no plus sign
  constexpr std::string_view typeset_minus = "\u2212";
  if (text.starts_with(typeset_minus)) return to_number("-" + std::string(text.substr(typeset_minus.size())));
  double value = 0;
  const auto [stop, error] = fast_float::from_chars(text.data(), text.data() + text.size(), value);
  if (text.empty() || error == std::errc::invalid_argument) return {};
  const auto used = static_cast<std::size_t>(stop - text.data());
  if (used == text.size()) return value;

  const bool fortran_exponent =
      (*stop == 'd' || *stop == 'D') && text.find_first_of("dD", used + 1) == std::string_view::npos;
  if (!fortran_exponent) return {};
  return to_number(std::string(text).replace(used, 1, "e"));
}

std::optional<std::int64_t> to_integer(std::string_view text) {
  std::int64_t value = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || stop != text.data() + text.size()) return {};
  return value;
}

std::string in_quotes(std::string_view text) {
  std::string cell = "\"";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t most_bytes = 40;  // enough to recognize a cell or a name
  std::size_t length = std::min(text.size(), most_bytes);
  while (length > 0 && length < text.size() && continues_character(text[length])) --length;
  return "'" + without_controls(to_utf8(text.substr(0, length))) + (length < text.size() ? "...'" : "'");
}

}  // namespace tsvd::detail
