#pragma once

#include <tsvd/algorithms/cgs_cqr2.hpp>
#include <tsvd/algorithms/cholesky_qr2.hpp>
#include <tsvd/lib/host/triplets.hpp>

namespace tsvd {

/// Algorithm 2, LancSVD: r triplets by p cycles of block Golub-Kahan-Lanczos, each of k = r/b steps.
/// A cycle ends with A' Pbar = P B' and A P = Pbar B + Qbar(k+1) R(k) E(k), where B is block lower bidiagonal.
template <Scalar T, Device D>
Triplets<T, D> lanc_svd(const Operator<T, D>& A, Index r, Index p, Index b, Rng& rng) {
  detail::require(b >= 1 && r >= b && r % b == 0 && r <= std::min(A.rows(), A.cols()) && p >= 1,
                  "LancSVD needs p >= 1 and r a multiple of b, at most {}; not b = {}, r = {} and p = {}",
                  std::min(A.rows(), A.cols()), b, r, p);
  const Steps step(A.device(), "LancSVD");
  const Index k = r / b;
  Matrix<T, D> left = A.left_vectors(r + b);
  Matrix<T, D> right = A.right_vectors(r);
  const auto Q = [&](Index i) { return right.middle_cols((i - 1) * b, b); };
  const auto P = [&](Index i) { return right.left_cols(i * b); };
  const auto Qbar = [&](Index i) { return left.middle_cols((i - 1) * b, b); };
  const auto Pbar = [&](Index i) { return left.left_cols(i * b); };
  HostMatrix<T> B(Host::of(A.device()), r + b, r);
  const auto L = [&](Index i) { return B.block((i - 1) * b, (i - 1) * b, b, b); };
  const auto R = [&](Index i) { return B.block(i * b, (i - 1) * b, b, b); };
  SmallSvd<T> small;  // B = Ubar Sigma Vbar'
  B = zeros();

  step("S1"), Qbar(1) = randn(rng);
  cholesky_qr2(Qbar(1), rng);
  for (Index j = 1; j <= p; ++j) {
    for (Index i = 1; i <= k; ++i) {
      step("S2"), Q(i) = A.t() * Qbar(i);
      if (i == 1) step("S3a"), L(i) = cholesky_qr2(Q(i), rng).t();
      if (i > 1) step("S3b"), L(i) = cgs_cqr2(P(i - 1), Q(i), rng).R.t();
      if ((i + 1) * b > A.rows()) break;  // no room for Qbar(k+1), which the SVD of B does not need
      step("S4"), Qbar(i + 1) = A * Q(i);
      step("S5"), R(i) = cgs_cqr2(Pbar(i), Qbar(i + 1), rng).R;
    }
    step("S6"), small = svd(B.top_rows(r));
    if (j < p) step("S7"), Qbar(1) = Pbar(k) * to_device(small.U.left_cols(b));
  }
  step("S8"), P(k) = P(k) * to_device(small.V);
  step("S9"), Pbar(k) = Pbar(k) * to_device(small.U);
  return {.U = std::move(left).shrink(r), .s = small.s, .V = std::move(right)};
}

}  // namespace tsvd
