// Small operations on strings.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace tsvd::detail {

constexpr bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }

constexpr bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

constexpr bool is_one_of(char c, std::string_view choices) { return choices.find(c) != std::string_view::npos; }

/// The text without blanks at either end.
std::string_view trim(std::string_view text);

/// Only A to Z are changed, whatever the locale.
std::string lowercase(std::string_view text);

/// The whole of `text` as a number: as C reads it, or with Fortran's D exponent or a typeset minus sign.
/// It may be infinite or NaN.
std::optional<double> to_number(std::string_view text);

/// The whole of `text` as digits, perhaps after a minus sign.
std::optional<std::int64_t> to_integer(std::string_view text);

/// The text between double quotes, with its own doubled, as CSV has it.
std::string in_quotes(std::string_view text);

/// The start of some input, in quotes, and safe to show in a message of one line.
std::string excerpt(std::string_view text);

}  // namespace tsvd::detail
