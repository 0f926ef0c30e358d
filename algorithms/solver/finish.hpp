// From converged vectors on the short side to triplets that are orthonormal, measured and signed.
#pragma once

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/algorithms/triplets.hpp>

namespace tsvd::detail {

/// Q_in = (Q Z) R with Q Z orthonormal. Converged columns are nearly orthogonal already: then one Cholesky is
/// accurate, Q stays as it is, and Z joins the rotation that follows.
template <Scalar T, Device D>
std::pair<HostMatrix<>, HostMatrix<>> factor_lazily(const View<T, D>& Q, Rng& rng) {
  const Cholesky L = chol(cast<double>(to_host(Q.t() * Q)));
  HostMatrix<> Z(L.device(), Q.cols(), Q.cols());
  Z = identity();
  double skew = 0;
  bool sound = L.ok();
  for (Index j = 0; sound && j < Q.cols(); ++j) {
    sound = std::pow(L(j, j), 2) > std::numeric_limits<T>::min() / std::pow(epsilon<T>, 2);
    for (Index i = 0; i < j; ++i) skew += std::pow(L(j, i) / L(j, j), 2);
  }
  if (sound && skew < 0.01) return {Z * inv(L.t()), L.t()};
  return {Z, cast<double>(cgs_qr(Q, 16, rng))};
}

/// The best triplets with right vectors in span(V). U = A V / sigma would not be orthonormal for small values, so
/// this takes A V = Q R and the SVD of R, and rotates both sides.
template <Scalar T, Device D>
Triplets<T, D> rayleigh_ritz(const Operator<T, D>& A, Matrix<T, D> V, Rng& rng) {
  const Steps step(A.device(), "finish");
  const HostMatrix<> Zv = (step("orthonormalize"), factor_lazily(V, rng).first);
  Matrix<T, D> U = (step("product"), A * V);
  const auto [Zu, R] = (step("orthonormalize"), factor_lazily(U, rng));
  const auto [Ubar, s, Vbar] = svd(R * Zv);
  U = U * to_device(cast<T>(HostMatrix<>(Zu * Ubar)));
  V = V * to_device(cast<T>(HostMatrix<>(Zv * Vbar)));
  return {std::move(U), cast<T>(s), std::move(V)};
}

/// Drops the triplets whose values, now that they are final, are not above the threshold or are zero.
template <Scalar T, Device D>
void keep_above_cutoff(Triplets<T, D>& x, const Plan& plan) {
  if (plan.rank.by == Rank::By::count) return;
  Index count = x.s.rows();
  while (count > 0 && x.s(count - 1) <= plan.cutoff(x.s(0))) --count;
  const Index left_count = std::min(count, x.U.cols());  // U may have been left out
  x = {std::move(x.U).shrink(left_count), x.s.top_rows(count), std::move(x.V).shrink(count)};
}

/// max(|A v - sigma u|, |A'u - sigma v|) for each triplet, by real products.
template <Scalar T, Device D>
HostMatrix<> measure(const Operator<T, D>& A, const Triplets<T, D>& x) {
  const Steps step(A.device(), "check");
  Matrix<T, D> s(A.device()), sides(A.device(), x.s.rows(), 2);
  s = to_device(x.s);
  distances(sides.col(0), A, x.V, x.U, s);
  distances(sides.col(1), A.t(), x.U, x.V, s);
  return cast<double>(to_host(column_maxima(sides.t())));
}

/// The same two steps through A'A, so that U is never stored. With u = A v / sigma, one residual is zero and the
/// other is |A'A v - sigma^2 v| / sigma. Only as accurate as the Gram method.
template <Scalar T, Device D>
std::pair<Triplets<T, D>, HostMatrix<>> finish_without_u(const Operator<T, D>& A, Matrix<T, D> V, Rng& rng) {
  const Steps step(A.device(), "finish");
  cgs_qr(V, 16, rng);
  auto [s, Y] = eigh(to_host(V.t() * (A.t() * (A * V))));
  V = V * to_device(Y);
  HostMatrix<> residuals =
      cast<double>(to_host(column_norms(V * diag(to_device(s)) - A.counting().t() * (A.counting() * V))));
  for (Index i = 0; i < s.rows(); ++i) s(i) = std::sqrt(std::max<T>(s(i), 0)), residuals(i) /= s(i);
  return {{A.left_vectors(0), std::move(s), std::move(V)}, std::move(residuals)};
}

/// Flips pairs so that in each v the first entry of at least half the largest magnitude is positive.
template <Scalar T, Device D>
void fix_signs(const View<T, D>& U, const View<T, D>& V) {
  const Steps step(V.device(), "signs");
  const Matrix<T, D> leading = 0.5 * column_maxima(V);
  reduce(Reduce::leading, V, leading);
  const HostMatrix<T> signs = to_host(leading);
  for (Index i = 0; i < signs.rows(); ++i) signs(i) = signs(i) < 0 ? -1 : 1;
  V = V * diag(to_device(signs));
  if (U.cols() > 0) U = U * diag(to_device(signs));
}

}  // namespace tsvd::detail
