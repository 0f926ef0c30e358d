#pragma once

#include <tsvd/algorithms/gram_schmidt.hpp>

namespace tsvd {

/// Algorithm 4, CholeskyQR2. Q_in = Q R, with Q orthonormal. Returns R.
template <Scalar T, Device D>
HostMatrix<T> cholesky_qr2(const View<T, D>& Q, Rng& rng) {
  const Steps step(Q.device(), "CholeskyQR2");
  Matrix<T, D> W(Q.device());
  Cholesky<T> L, Lbar;
  HostMatrix<T> R(Host::of(Q.device()));

  step("S1"), W = Q.t() * Q;
  step("S2"), L = chol(to_host(W));
  if (detail::broke_down(L)) return gram_schmidt(Q, rng);
  step("S3"), Q = Q * inv(to_device(L).t());
  step("S4"), W = Q.t() * Q;
  step("S5"), Lbar = chol(to_host(W));
  if (detail::far_from_identity(Lbar)) return gram_schmidt(Q, rng) * L.t();
  step("S6"), Q = Q * inv(to_device(Lbar).t());
  step("S7"), R = Lbar.t() * L.t();
  return R;
}

}  // namespace tsvd
