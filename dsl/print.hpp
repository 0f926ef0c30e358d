// fmt::print("{:.3f}\n", X) for any matrix or expression: a line for each row. The format is that of one entry.
#pragma once

#include <fmt/format.h>

#include <string>
#include <string_view>

#include <tsvd/dsl/transfer.hpp>

template <tsvd::detail::Expression E>
struct fmt::formatter<E> {
  constexpr auto parse(fmt::format_parse_context& context) {
    auto end = context.begin();
    while (end != context.end() && *end != '}') ++end;
    if (end != context.begin()) entry_format_ = {context.begin(), end};
    return end;
  }

  auto format(const E& e, fmt::format_context& context) const {
    const auto X = tsvd::detail::readable(tsvd::detail::value_of(E(e)));
    const std::string pattern = fmt::format("{{:{}}}", entry_format_);
    const auto entry = [&](tsvd::Index i, tsvd::Index j) { return fmt::format(fmt::runtime(pattern), X(i, j)); };
    std::size_t width = 0;
    for (tsvd::Index j = 0; j < X.cols(); ++j)
      for (tsvd::Index i = 0; i < X.rows(); ++i) width = std::max(width, entry(i, j).size());

    auto out = context.out();
    for (tsvd::Index i = 0; i < X.rows(); ++i)
      for (tsvd::Index j = 0; j < X.cols(); ++j) {
        const char* const separator = j > 0 ? "  " : i > 0 ? "\n" : "";
        out = fmt::format_to(out, "{}{:>{}}", separator, entry(i, j), width);
      }
    return out;
  }

 private:
  std::string_view entry_format_ = ".6g";
};
