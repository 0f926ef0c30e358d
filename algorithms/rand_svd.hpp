#pragma once

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/lib/host/triplets.hpp>

namespace tsvd {

/// Algorithm 1, RandSVD: r triplets by p rounds of subspace iteration, orthogonalizing in blocks of b.
/// The paper's Y and Ybar are stored in Q and Qbar, which are their orthonormal factors.
template <Scalar T, Device D>
Triplets<T, D> rand_svd(const Operator<T, D>& A, Index r, Index p, Index b, Rng& rng) {
  detail::require(1 <= r && r <= std::min(A.rows(), A.cols()) && p >= 1,
                  "RandSVD needs 1 <= r <= {} and p >= 1, not r = {} and p = {}", std::min(A.rows(), A.cols()), r, p);
  const Steps step(A.device(), "RandSVD");
  Matrix<T, D> Qbar = A.left_vectors(r);
  Matrix<T, D> Q = A.right_vectors(r);
  HostMatrix<T> R;
  SmallSvd<T> small;  // R = Ubar Sigma Vbar'

  Q = randn(rng);
  for (Index j = 1; j <= p; ++j) {
    step("S1"), Qbar = A * Q;
    step("S2"), cgs_qr(Qbar, b, rng);
    step("S3"), Q = A.t() * Qbar;
    step("S4"), R = cgs_qr(Q, b, rng);
  }
  step("S5"), small = svd(R);
  step("S6"), Qbar = Qbar * to_device(small.V);
  step("S7"), Q = Q * to_device(small.U);
  return {.U = std::move(Qbar), .s = small.s, .V = std::move(Q)};
}

}  // namespace tsvd
