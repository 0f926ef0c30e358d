// Breakdown of the Cholesky-based algorithms: how it shows, and what they fall back to.
#pragma once

#include <cmath>

#include <tsvd/dsl/dsl.hpp>

namespace tsvd {

/// The factors in Q_in = P H + Q R. R is upper triangular.
template <Scalar T>
struct Coefficients {
  HostMatrix<T> H, R;
};

namespace detail {

/// Whether L is no factor to trust. A Cholesky can succeed on garbage: on a pivot that is only the rounding of the
/// Gram matrix, or of the projection that took H out of the columns.
template <Scalar T>
bool broke_down(const Cholesky<T>& L, const HostView<T>& H = HostMatrix<T>()) {
  if (!L.ok()) return true;
  for (Index j = 0; j < L.rows(); ++j) {
    double kept = 0, removed = 0;
    for (Index i = 0; i <= j; ++i) kept += std::pow(L(j, i), 2);
    for (Index i = 0; i < H.rows(); ++i) removed += std::pow(H(i, j), 2);
    const double pivot = std::pow(L(j, j), 2), eps = 4 * epsilon<T>, underflow = std::numeric_limits<T>::min() / eps;
    if (pivot <= 4 * eps * kept || pivot <= eps * eps * removed || pivot <= underflow) return true;
  }
  return false;
}

/// A second pass leaves Q orthonormal only if the first left it nearly so.
template <Scalar T>
bool far_from_identity(const Cholesky<T>& L) {
  double distance = 0;
  for (Index j = 0; L.ok() && j < L.rows(); ++j)
    for (Index i = j; i < L.rows(); ++i) distance += std::pow(L(i, j) - (i == j ? 1 : 0), 2);
  return !L.ok() || distance > 0.1;
}

/// Makes q a unit vector orthogonal to P and to Q, adding its components to h and r. Returns the norm that was left,
/// or 0 if that is at most `negligible`.
template <Scalar T, Device D>
T orthonormalize_column(const View<T, D>& P, const View<T, D>& Q, const View<T, D>& q, const HostView<T>& h,
                        const HostView<T>& r, T negligible) {
  T length = norm(q);
  for (int pass = 0; pass < 4 && length > negligible; ++pass) {
    const Matrix a = P.t() * q, b = Q.t() * q;
    q -= P * a + Q * b;
    h += to_host(a), r += to_host(b);
    const T before = std::exchange(length, norm(q));
    if (length > negligible && length > 0.7 * before) return q *= 1 / length, length;  // too little cancelled to matter
  }
  return 0;
}

}  // namespace detail

/// Classical Gram-Schmidt with reorthogonalization, column by column: P H + Q_in = P H_out + Q R. A column that
/// depends on those before it is replaced by a random one, with a zero on R's diagonal.
template <Scalar T, Device D>
Coefficients<T> gram_schmidt(const View<T, D>& P, const View<T, D>& Q, HostMatrix<T> H, Rng& rng) {
  const Steps step(Q.device(), "Gram-Schmidt");
  HostMatrix<T> R(H.device(), Q.cols(), Q.cols()), unused(H.device(), P.cols() + Q.cols(), 1);
  R = zeros(), unused = zeros();
  for (Index j = 0; j < Q.cols(); ++j) {
    const View<T, D> before = Q.left_cols(j), q = Q.col(j);
    const T negligible =
        std::max<T>(4 * detail::epsilon<T> * std::hypot(norm(q), norm(H.col(j))), std::numeric_limits<T>::min());
    if (!std::isfinite(negligible)) detail::fail("a product overflowed, or gave a number that is not finite");
    R(j, j) = detail::orthonormalize_column(P, before, q, H.col(j), R.block(0, j, j, 1), negligible);
    for (int tries = 0; R(j, j) == 0; ++tries) {
      detail::require(tries < 8, "cannot orthonormalize {} vectors: their space is smaller", P.cols() + Q.cols());
      q = randn(rng);
      if (detail::orthonormalize_column<T>(P, before, q, unused.top_rows(P.cols()), unused.bottom_rows(j),
                                           64 * detail::epsilon<T>) > 0)
        break;
    }
  }
  return {std::move(H), std::move(R)};
}

/// The same without a P: Q_in = Q R.
template <Scalar T, Device D>
HostMatrix<T> gram_schmidt(const View<T, D>& Q, Rng& rng) {
  return gram_schmidt(Q.left_cols(0), Q, HostMatrix<T>(Host::of(Q.device()), 0, Q.cols()), rng).R;
}

}  // namespace tsvd
