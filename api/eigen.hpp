// Eigen's matrices in and out. Eigen does none of the solver's work.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>

#include <tsvd/api/tsvd.hpp>

namespace tsvd {

/// Describes a dense matrix, map or block in place. Any other expression is evaluated into a copy.
template <class Derived>
Input<typename Derived::Scalar> from_eigen(const Eigen::DenseBase<Derived>& A) {
  if constexpr ((Derived::Flags & Eigen::DirectAccessBit) != 0) {
    return dense<typename Derived::Scalar>(A.rows(), A.cols(), A.derived().data(), A.derived().rowStride(),
                                           A.derived().colStride());
  } else {
    const auto copy = std::make_shared<typename Derived::PlainObject>(A);
    auto input = from_eigen(*copy);
    return input.owner = copy, input;
  }
}

/// Describes a compressed sparse matrix of either order in place. Anything else is copied.
template <class Derived>
Input<typename Derived::Scalar> from_eigen(const Eigen::SparseMatrixBase<Derived>& A) {
  const auto in_place = [](const auto& S) {
    const auto lines =
        csr<typename Derived::Scalar>(S.outerSize(), S.innerSize(), S.outerIndexPtr(), S.innerIndexPtr(), S.valuePtr());
    return S.IsRowMajor ? lines : lines.t();
  };
  if constexpr (requires { A.derived().isCompressed(); } && !Derived::IsVectorAtCompileTime &&
                sizeof(typename Derived::StorageIndex) >= 4)
    if (A.derived().isCompressed()) return in_place(A.derived());
  const auto copy = std::make_shared<
      Eigen::SparseMatrix<typename Derived::Scalar, Derived::IsRowMajor ? Eigen::RowMajor : Eigen::ColMajor, Index>>(
      A.derived());
  copy->makeCompressed();
  auto input = in_place(*copy);
  return input.owner = copy, input;
}

template <class Derived>
auto svd(const Eigen::EigenBase<Derived>& A, const Rank& rank, const Options& options = {}) {
  return svd(from_eigen(A.derived()), rank, options);
}

template <class Derived>
auto pca(const Eigen::EigenBase<Derived>& A, const Rank& rank, const Options& options = {},
         Scaling scaling = Scaling::none) {
  return pca(from_eigen(A.derived()), rank, options, scaling);
}

/// A copy, from any device.
template <Scalar T, Device D>
Eigen::MatrixX<T> to_eigen(const View<T, D>& X) {
  if constexpr (D::addressable)
    return Eigen::Map<const Eigen::MatrixX<T>, 0, Eigen::OuterStride<>>(X.data(), X.rows(), X.cols(),
                                                                        Eigen::OuterStride<>(X.ld()));
  else
    return to_eigen(to_host(X));
}

template <Scalar T>
Eigen::VectorX<T> to_eigen(const std::vector<T>& s) {
  return Eigen::Map<const Eigen::VectorX<T>>(s.data(), std::ssize(s));
}

}  // namespace tsvd
