// Matrices made from the columns of others. These compute at once, where their operands are.
#pragma once

#include <array>
#include <vector>

#include <tsvd/dsl/transfer.hpp>

namespace tsvd {
namespace detail {

/// Makes q a unit vector orthogonal to P and to Q, adding its components to h and r. Returns the norm that was left,
/// or 0 if that is at most `negligible`.
template <Scalar T, Device D>
T orthonormalize_column(const View<T, D>& P, const View<T, D>& Q, const View<T, D>& q, const HostView<T>& h,
                        const HostView<T>& r, T negligible) {
  // A pass that leaves about 1/sqrt(2) of the length has cancelled too little to matter (Daniel, Gragg, Kaufman and
  // Stewart). Two passes are nearly always enough.
  constexpr double safe_share = 0.7;
  constexpr int most_passes = 4;
  T length = norm(q);
  for (int pass = 0; pass < most_passes && length > negligible; ++pass) {
    const Matrix along_P = P.t() * q;
    const Matrix along_Q = Q.t() * q;
    q -= P * along_P + Q * along_Q;
    h += readable(along_P);
    r += readable(along_Q);
    const T before = length;
    length = norm(q);
    if (length > negligible && length > safe_share * before) {
      q *= 1 / length;
      return length;
    }
  }
  return 0;
}

}  // namespace detail

/// [X Y ...]: the operands side by side. One without columns is left out, whatever its rows.
template <detail::Expression First, detail::Expression... Rest>
auto join(First&& first, Rest&&... rest) {
  (detail::check_types<std::remove_cvref_t<First>, std::remove_cvref_t<Rest>>(), ...);
  const std::array parts{detail::value_of(std::forward<First>(first)), detail::value_of(std::forward<Rest>(rest))...};
  const auto& widest = *std::ranges::max_element(parts, {}, [](const auto& part) { return part.cols(); });
  Index cols = 0;
  for (const auto& part : parts) cols += part.cols();

  auto all = detail::like(widest, cols);
  Index next = 0;
  for (const auto& part : parts) {
    if (part.cols() == 0) continue;
    detail::require(part.rows() == all.rows(), "cannot join matrices of {} and {} rows", part.rows(), all.rows());
    all.middle_cols(next, part.cols()) = part;
    next += part.cols();
  }
  return all;
}

/// Those columns of X, in that order.
template <detail::Expression E>
auto gather(E&& e, const std::vector<Index>& columns) {
  const auto X = detail::value_of(std::forward<E>(e));
  auto some = detail::like(X, std::ssize(columns));
  for (Index j = 0; j < some.cols(); ++j) some.col(j) = X.col(columns[j]);
  return some;
}

/// An orthonormal basis of X's columns, by Gram-Schmidt. A column that depends on those before it is left out.
template <detail::Expression E>
auto orth(E&& e) {
  Matrix Q = detail::value_of(std::forward<E>(e));
  using T = typename decltype(Q)::scalar;
  constexpr T dependent = 64 * detail::epsilon<T>;  // of a column's length: what a few projections leave in rounding
  HostMatrix<T> unused(Host::of(Q.device()), Q.cols(), 1);
  unused = zeros();
  Index rank = 0;
  for (Index j = 0; j < Q.cols(); ++j) {
    const auto q = Q.col(rank);
    q = Q.col(j);
    const T length = norm(q);
    detail::require(std::isfinite(length), "orth: column {} has an entry that is not finite", j);
    const T negligible = std::max(dependent * length, std::numeric_limits<T>::min());
    const T left = detail::orthonormalize_column(Q.left_cols(0), Q.left_cols(rank), q, unused.top_rows(0),
                                                 unused.top_rows(rank), negligible);
    if (left > 0) ++rank;
  }
  return std::move(Q).shrink(rank);
}

}  // namespace tsvd
