// The QR factorization of vectors that have converged, and so are mostly orthogonal already.
#pragma once

#include <tsvd/algorithms/cgs_qr.hpp>

namespace tsvd::detail {

/// The width in which Algorithm 3 orthonormalizes a whole basis: the paper's b.
inline constexpr Index qr_block = 16;

/// Q_in = (Q Z) R, with Q Z orthonormal.
struct LazyQr {
  std::optional<HostMatrix<>> Z = {};  ///< none if it is the identity
  HostMatrix<> R = {};

  /// Z X
  HostMatrix<> after(const HostView<>& X) const { return Z ? HostMatrix<>(*Z * X) : HostMatrix<>(X); }
};

/// How many of the first columns, whose Gram matrix is W, are so nearly orthogonal that one Cholesky is accurate.
template <Scalar T>
Index count_nearly_orthogonal(const HostView<>& W) {
  constexpr double most_skew = 0.01;  // the sum of the squared cosines
  const double underflow = std::numeric_limits<T>::min() / std::pow(epsilon<T>, 2);
  double skew = 0;
  for (Index j = 0; j < W.rows(); ++j) {
    if (!(W(j, j) > underflow && std::isfinite(W(j, j)))) return j;
    for (Index i = 0; i < j; ++i) skew += W(i, j) / W(i, i) * (W(i, j) / W(j, j));
    if (!(skew < most_skew)) return j;
  }
  return W.rows();
}

/// Algorithm 3 for many columns, of which the first need only their factor L. The others are mostly the images of null
/// vectors. Noise far below the rounding makes them independent, and so spares each a breakdown.
template <Scalar T, Device D>
HostMatrix<T> factor_rest(const View<T, D>& Q, const Cholesky<T>& L, Rng& rng) {
  constexpr Index wide_block = 64;
  constexpr double noise = epsilon<T> / 16;  // of the first column
  const Index first = L.rows();
  HostMatrix<T> R(L.device(), Q.cols(), Q.cols());
  R = zeros();
  R.block(0, 0, first, first) = L.t();
  Q.left_cols(first) = Q.left_cols(first) * inv(to_device(L).t());
  for (Index s = first; s < Q.cols(); s += wide_block) {
    const View<T, D> block = Q.middle_cols(s, std::min(wide_block, Q.cols() - s));
    Matrix<T, D> draws = like(block, block.cols());
    draws = randn(rng);
    block += noise * L(0, 0) / norm(draws) * draws;
    const Coefficients<T> factors = cgs_cqr2(Q.left_cols(s), block, rng);
    R.block(0, s, s, block.cols()) = factors.H;
    R.block(s, s, block.cols(), block.cols()) = factors.R;
  }
  return R;
}

/// Converged columns are nearly orthogonal already. Then Q stays as it is, and Z joins the rotation that follows.
template <Scalar T, Device D>
LazyQr factor_lazily(const View<T, D>& Q, Rng& rng) {
  constexpr Index many = 64;
  const HostMatrix<> W = cast<double>(to_host(Q.t() * Q));
  const Index sound = count_nearly_orthogonal<T>(W);
  if (sound == Q.cols()) {
    const Cholesky L = chol(W);
    HostMatrix<> I(W.device(), Q.cols(), Q.cols());
    I = identity();
    return {.Z = HostMatrix<>(I * inv(L.t())), .R = L.t()};
  }
  if (sound < many) return {.R = cast<double>(cgs_qr(Q, qr_block, rng))};
  return {.R = cast<double>(factor_rest(Q, chol(cast<T>(W.block(0, 0, sound, sound))), rng))};
}

}  // namespace tsvd::detail
