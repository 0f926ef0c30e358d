// The operators and functions that build expressions. Types are checked when they compile, and shapes when they run.
#pragma once

#include <tsvd/dsl/nodes.hpp>

namespace tsvd {
namespace detail {

template <Expression E>
auto operator*(double alpha, E&& e) {
  auto scaled = node(std::forward<E>(e));
  scaled.alpha *= alpha;
  return scaled;
}
template <Expression E>
auto operator*(E&& e, double alpha) {
  return alpha * std::forward<E>(e);
}
template <Expression E>
auto operator/(E&& e, double alpha) {
  return (1 / alpha) * std::forward<E>(e);
}
template <Expression E>
auto operator-(E&& e) {
  return -1.0 * std::forward<E>(e);
}

template <Expression A, Expression B>
auto operator*(A&& a, B&& b) {
  auto left = node(std::forward<A>(a));
  auto right = node(std::forward<B>(b));
  using L = decltype(left);
  using R = decltype(right);
  check_types<L, R>();
  static_assert(!Is<R, Implicit>,
                "no rule: an operator multiplies from the left only, as in A.t() * (A * Q); "
                "A'A as an operator is normal(A)");
  static_assert(!std::same_as<L, Fill> && !std::same_as<R, Fill>,
                "no rule: assign randn or identity to a Matrix first");
  if (left.cols() != right.rows())
    fail("cannot multiply {} x {} by {} x {}", left.rows(), left.cols(), right.rows(), right.cols());
  // Factors move outwards, so that a rule finds them all in one place.
  const double alpha = std::exchange(left.alpha, 1) * std::exchange(right.alpha, 1);
  return Product<L, R>{{with_factor(alpha), std::move(left), std::move(right)}};
}

template <Expression A, Expression B>
auto operator+(A&& a, B&& b) {
  auto left = node(std::forward<A>(a));
  auto right = node(std::forward<B>(b));
  using L = decltype(left);
  using R = decltype(right);
  if constexpr (std::same_as<L, Fill>) {
    static_assert(!std::same_as<R, Fill>, "no rule: one term of a sum must have a shape");
    return std::move(right) + std::move(left);
  } else if constexpr (Is<L, Implicit> && std::same_as<R, Fill>) {
    return shifted(left, right);
  } else {
    static_assert(!Is<L, Implicit> && !Is<R, Implicit>,
                  "no rule: an operator is no term of a sum; add its products instead, as in A * Q + B * Q");
    check_types<L, R>();
    if constexpr (!std::same_as<R, Fill>)
      if (left.rows() != right.rows() || left.cols() != right.cols())
        fail("cannot add {} x {} and {} x {}", left.rows(), left.cols(), right.rows(), right.cols());
    return Sum<L, R>{{{}, std::move(left), std::move(right)}};
  }
}
template <Expression A, Expression B>
auto operator-(A&& a, B&& b) {
  return std::forward<A>(a) + -std::forward<B>(b);
}

}  // namespace detail

/// Standard normal draws, in the shape of the destination.
inline detail::Fill randn(Rng& rng) { return {{}, &rng}; }
inline detail::Fill zeros() { return {}; }
inline detail::Fill ones() { return {{}, nullptr, /*value=*/1, /*diagonal=*/1}; }
inline detail::Identity identity() { return {{{}, nullptr, /*value=*/0, /*diagonal=*/1}}; }

/// The diagonal matrix of a column.
template <detail::Expression E>
auto diag(E&& e) {
  auto d = detail::node(std::forward<E>(e));
  detail::require(d.cols() == 1, "diag takes a column, not a {} x {} matrix; for that, see diagonal", d.rows(),
                  d.cols());
  const double alpha = std::exchange(d.alpha, 1);
  return detail::Diagonal<decltype(d)>{{detail::with_factor(alpha), std::move(d)}};
}

/// The inverse of a Cholesky factor or a diagonal, to multiply by. It is never formed.
template <detail::Expression E>
auto inv(E&& e) {
  auto x = detail::node(std::forward<E>(e));
  using X = decltype(x);
  if constexpr (detail::Is<X, detail::Diagonal>) {
    x.inverse = !x.inverse;
    x.alpha = 1 / x.alpha;
    return x;
  } else {
    static_assert(detail::Is<X, detail::Triangular>, "no rule: inv takes the result of chol or of diag");
    const double alpha = 1 / std::exchange(x.alpha, 1);
    return detail::Inverse<X>{{detail::with_factor(alpha), std::move(x)}};
  }
}

/// The 2-norm of each column, as a column.
template <detail::Expression E>
auto column_norms(E&& e) {
  auto x = detail::node(std::forward<E>(e));
  return detail::Reduced<decltype(x)>{{{}, std::move(x)}, detail::Reduce::norm};
}

/// The largest magnitude in each column, as a column: infinite where an entry is NaN or infinite.
template <detail::Expression E>
auto column_maxima(E&& e) {
  auto x = detail::node(std::forward<E>(e));
  return detail::Reduced<decltype(x)>{{{}, std::move(x)}, detail::Reduce::largest};
}

}  // namespace tsvd
