// Centring a matrix that is in GPU memory, where the host cannot read its columns.
#pragma once

#include <tsvd/lib/cuda/lent_csr.hpp>
#include <tsvd/lib/input/standardize.hpp>

namespace tsvd::detail {

/// A with its columns centred, and perhaps scaled, is `rest` less 1 shift'.
template <Scalar T>
struct CentredOnGpu {
  Operator<T, Cuda> rest;
  Centring centring;
};

/// A is S, or if `transposed` its transpose, with entries up to `largest`. It is centred entry by entry in each
/// product, a tile at a time, so that it is neither copied nor changed.
template <Scalar T>
CentredOnGpu<T> centre(const View<T, Cuda>& S, bool transposed, double largest, bool scale);

/// The means are left in `shift`, and only scaling copies the values. Gives nothing if the means dwarf the spread,
/// since they would then cancel in a product. A must be sorted.
template <Scalar T, class Int>
std::optional<CentredOnGpu<T>> centre(const LentCsr<T, Int>& A, bool scale);

}  // namespace tsvd::detail
