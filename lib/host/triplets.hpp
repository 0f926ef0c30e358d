#pragma once

#include <tsvd/lib/host/host.hpp>

namespace tsvd {

/// A is about U diag(s) V'. s is a descending column.
template <Scalar T, Device D>
struct Triplets {
  Matrix<T, D> U;
  HostMatrix<real_t<T>> s;
  Matrix<T, D> V;
};

}  // namespace tsvd
