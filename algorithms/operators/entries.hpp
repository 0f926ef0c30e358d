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

/// The magnitude that the given share of a column's nonzero entries do not exceed; 0 if there are none. In A x, for a
/// random x, each entry has about the size of its row's norm.
inline double nonzero_quantile(const HostView<>& x, double share) {
  std::vector<double> sizes;
  for (Index i = 0; i < x.rows(); ++i)
    if (x(i) != 0) sizes.push_back(std::abs(x(i)));
  if (sizes.empty()) return 0;
  const auto place = sizes.begin() + static_cast<Index>(share * static_cast<double>(sizes.size() - 1));
  std::ranges::nth_element(sizes, place);
  return *place;
}

}  // namespace tsvd::detail
