#pragma once

#include <tsvd/algorithms/gram_schmidt.hpp>

namespace tsvd {

/// Algorithm 5, CGS-CQR2. Q_in = P H + Q R, with Q orthonormal and orthogonal to the orthonormal P.
template <Scalar T, Device D>
Coefficients<T> cgs_cqr2(const View<T, D>& P, const View<T, D>& Q, Rng& rng) {
  const Steps step(Q.device(), "CGS-CQR2");
  Matrix<T, D> H(Q.device()), Hbar(Q.device()), W(Q.device());
  Cholesky<T> L, Lbar;
  Coefficients<T> out{.R = HostMatrix<T>(Host::of(Q.device()))};

  step("S1"), H = P.t() * Q;
  step("S2"), Q -= P * H;
  step("S3"), W = Q.t() * Q;
  step("S4"), L = chol(to_host(W));
  out.H = to_host(H);  // before S12 needs it, since a breakdown shows beside it
  if (detail::broke_down(L, out.H)) return gram_schmidt(P, Q, out.H, rng);
  step("S5"), Q = Q * inv(to_device(L).t());
  step("S6"), Hbar = P.t() * Q;
  step("S7"), Q -= P * Hbar;
  step("S8"), W = Q.t() * Q;
  step("S9"), Lbar = chol(to_host(W));
  if (detail::far_from_identity(Lbar)) {
    const Coefficients<T> again = gram_schmidt(P, Q, to_host(Hbar), rng);
    return {out.H + again.H * L.t(), again.R * L.t()};
  }
  step("S10"), Q = Q * inv(to_device(Lbar).t());
  step("S11"), out.R = Lbar.t() * L.t();
  step("S12"), out.H += to_host(Hbar) * L.t();
  return out;
}

}  // namespace tsvd
