// The entries of a square operator, found by products alone, so that it may be stored anyhow and anywhere.
#pragma once

#include <tsvd/dsl/dsl.hpp>

namespace tsvd::detail {

/// `count` columns of A, from that one.
template <Scalar T, Device D>
HostMatrix<> columns_of(const Operator<T, D>& A, Index first, Index count) {
  const Matrix<T, D> E = A.right_vectors(count);
  E.left_cols(count) = zeros();
  E.middle_rows(first, count) = identity();
  return cast<double>(to_host(A * E));
}

template <Scalar T, Device D>
HostMatrix<> entries_of(const Operator<T, D>& A) {
  constexpr Index width = 16;  // a full panel for the kernels, and little memory on the long side of A'A
  HostMatrix<> all(Host::of(A.device()), A.rows(), A.cols());
  for (Index j = 0; j < A.cols(); j += width) {
    const Index count = std::min(width, A.cols() - j);
    all.middle_cols(j, count) = columns_of(A, j, count);
  }
  return all;
}

inline Index place_of_largest(const HostMatrix<>& x) {
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  return std::max_element(x.data(), x.data() + x.rows(), smaller) - x.data();
}

/// Refuses a square A that is not symmetric to rounding, and names an entry. A random x finds the row in which A x and
/// A'x differ most, and that row is then compared with its column.
template <Scalar T, Device D>
void require_symmetric(const Operator<T, D>& A, Rng& rng) {
  constexpr double roundings = 100;  // of the largest entry; a product such as Q D Q' leaves about 10
  const Steps step(A.device(), "prepare symmetry");
  const Matrix<T, D> x = A.right_vectors(1);
  x.col(0) = randn(rng);
  const Index i = place_of_largest(cast<double>(to_host(A * x - A.t() * x)));
  const HostMatrix<> row = std::ldexp(1.0, -A.exponent()) * columns_of(A.t(), i, 1);
  const HostMatrix<> column = std::ldexp(1.0, -A.exponent()) * columns_of(A, i, 1);
  const Index j = place_of_largest(row - column);
  require(std::abs(row(j) - column(j)) <= roundings * A.map().precision * A.map().largest,
          "the matrix is not symmetric: entry ({}, {}) is {}, but entry ({}, {}) is {}, counting from 1; "
          "(A + A') / 2 would be",
          i + 1, j + 1, static_cast<T>(row(j)), j + 1, i + 1, static_cast<T>(column(j)));
}

}  // namespace tsvd::detail
