// Sums and functions of entries. These compute at once.
#pragma once

#include <cmath>
#include <tuple>

#include <tsvd/dsl/transfer.hpp>

namespace tsvd {
namespace detail {

template <Scalar T, Device D>
T sum_of_column(const View<T, D>& x) {
  const HostView<T> here = readable(x);
  double sum = 0;
  for (Index i = 0; i < here.rows(); ++i) sum += here(i);
  return static_cast<T>(sum);
}

}  // namespace detail

/// The entries X(i, i), as a column. `diag` goes the other way.
template <detail::Expression E>
auto diagonal(E&& e) {
  const auto X = detail::value_of(std::forward<E>(e));
  const decltype(X) as_row(X.device(), X.data(), 1, std::min(X.rows(), X.cols()), X.ld() + 1);
  return Matrix(as_row.t());
}

template <detail::Expression E>
auto trace(E&& e) {
  detail::require(e.rows() == e.cols(), "trace takes a square matrix, not {} x {}", e.rows(), e.cols());
  return detail::sum_of_column(diagonal(std::forward<E>(e)));
}

/// x'y, or for matrices the sum of that over the columns.
template <detail::Expression E, detail::Expression F>
auto dot(E&& e, F&& f) {
  const auto X = detail::value_of(std::forward<E>(e));
  const auto Y = detail::value_of(std::forward<F>(f));
  detail::require(X.rows() == Y.rows() && X.cols() == Y.cols(), "dot takes equal shapes, not {} x {} and {} x {}",
                  X.rows(), X.cols(), Y.rows(), Y.cols());
  const decltype(detail::like(X, 0)) terms(detail::small_context(X.device()), X.cols(), 1);
  for (Index j = 0; j < X.cols(); ++j) terms.row(j) = X.col(j).t() * Y.col(j);
  return detail::sum_of_column(terms);
}

/// f(X(i, j), Y(i, j), ...) for each entry, on the host: `entrywise(std::divides(), X, Y)`.
template <class Function, detail::Expression First, detail::Expression... Rest>
auto entrywise(const Function& f, First&& first, Rest&&... rest) {
  auto X = detail::host_copy(std::forward<First>(first));
  const auto overwrite_X = [&](const auto&... Y) {
    detail::require(((Y.rows() == X.rows() && Y.cols() == X.cols()) && ...), "entrywise takes matrices of one shape");
    for (Index j = 0; j < X.cols(); ++j)
      for (Index i = 0; i < X.rows(); ++i) X(i, j) = f(X(i, j), Y(i, j)...);
  };
  overwrite_X(detail::host_copy(std::forward<Rest>(rest))...);
  return X;
}

// These stand beside the operators, so that they are found for a matrix and hide nothing for a number.
namespace detail {

template <Expression E>
auto abs(E&& e) {
  return entrywise([](auto x) { return std::abs(x); }, std::forward<E>(e));
}
template <Expression E>
auto sqrt(E&& e) {
  return entrywise([](auto x) { return std::sqrt(x); }, std::forward<E>(e));
}
template <Expression E>
auto pow(E&& e, double exponent) {
  return entrywise([exponent](auto x) { return std::pow(x, exponent); }, std::forward<E>(e));
}

}  // namespace detail
}  // namespace tsvd
