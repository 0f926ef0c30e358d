#pragma once

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/lib/block.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd::detail {

/// A cursor over lines of words that blanks divide. Its errors do not say where they are: the caller adds the line.
struct Words {
  /// Any number of this many digits fits an Index, so reading one needs no test for overflow.
  static constexpr int most_digits = 18;
  static constexpr Index largest_integer = 999'999'999'999'999'999;

  const char* at;
  const char* end;

  explicit Words(std::string_view text) : at(text.data()), end(text.data() + text.size()) {}

  bool word_ends_at(const char* p) const { return p == end || *p == '\n' || is_blank(*p); }

  /// Skips blanks, and tells whether this line has another word.
  bool find_word() {
    while (at < end && is_blank(*at)) ++at;
    return at != end && *at != '\n';
  }

  /// The next word of this line; empty if there is none.
  std::string_view take_word() {
    find_word();
    const char* const first = at;
    while (!word_ends_at(at)) ++at;
    return {first, at};
  }

  /// The next word as a whole number from `low` to `high`. Errors call it `what`.
  Index take_integer(const char* what, Index low, Index high) {
    if (!find_word()) fail("the {} is missing", what);
    const char* const first = *at == '+' ? at + 1 : at;
    const char* p = first;
    Index value = 0;
    while (p < end && *p >= '0' && *p <= '9' && p - first < most_digits) {
      value = 10 * value + (*p - '0');
      ++p;
    }
    if (p == first || !word_ends_at(p) || value < low || value > high)
      fail("the {} must be from {} to {}, not {}", what, low, high, excerpt(take_word()));
    at = p;
    return value;
  }
};

}  // namespace tsvd::detail
