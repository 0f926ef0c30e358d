#pragma once

#include <tsvd/algorithms/cgs_cqr2.hpp>
#include <tsvd/algorithms/cholesky_qr2.hpp>

namespace tsvd {

/// Algorithm 3, CGS-QR. Q_in = Q R, with Q orthonormal, in blocks of b columns; the last may be narrow. Returns R.
template <Scalar T, Device D>
HostMatrix<T> cgs_qr(const View<T, D>& Q, Index b, Rng& rng) {
  detail::require(b >= 1, "the block width must be at least 1, not {}", b);
  const Steps step(Q.device(), "CGS-QR");
  const Index r = Q.cols();
  HostMatrix<T> R(Host::of(Q.device()), r, r);
  Coefficients<T> factors;
  R = zeros();
  b = std::min(b, r);

  step("S1"), R.block(0, 0, b, b) = cholesky_qr2(Q.left_cols(b), rng);
  for (Index s = b; s < r; s += b) {
    const Index width = std::min(b, r - s);
    step("S2"), factors = cgs_cqr2(Q.left_cols(s), Q.middle_cols(s, width), rng);
    R.block(0, s, s, width) = factors.H;
    R.block(s, s, width, width) = factors.R;
  }
  return R;
}

}  // namespace tsvd
