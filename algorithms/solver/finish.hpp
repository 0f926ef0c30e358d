// From converged vectors on the short side to triplets that are orthonormal, measured and signed.
#pragma once

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/lib/shortcuts.hpp>
#include <tsvd/lib/triplets.hpp>

namespace tsvd::detail {

/// The width in which Algorithm 3 orthonormalizes a whole basis: the paper's b.
inline constexpr Index qr_block = 16;

template <Scalar T, Device D>
struct MeasuredTriplets {
  Triplets<T, D> triplets;
  HostMatrix<> residuals;  ///< max(|A v - sigma u|, |A'u - sigma v|) for each
};

/// Q_in = (Q Z) R, with Q Z orthonormal.
struct LazyQr {
  HostMatrix<> Z;
  HostMatrix<> R;
};

/// Whether the columns whose Gram matrix is L L' are so nearly orthogonal that one Cholesky is accurate.
template <Scalar T>
bool nearly_orthogonal(const Cholesky<double>& L) {
  constexpr double most_skew = 0.01;  // the sum of the squared cosines
  const double underflow = std::numeric_limits<T>::min() / std::pow(epsilon<T>, 2);
  if (!L.ok()) return false;
  double skew = 0;
  for (Index j = 0; j < L.rows(); ++j) {
    if (std::pow(L(j, j), 2) <= underflow) return false;
    for (Index i = 0; i < j; ++i) skew += std::pow(L(j, i) / L(j, j), 2);
  }
  return skew < most_skew;
}

/// Converged columns are nearly orthogonal already. Then Q stays as it is, and Z joins the rotation that follows.
template <Scalar T, Device D>
LazyQr factor_lazily(const View<T, D>& Q, Rng& rng) {
  const Cholesky L = chol(cast<double>(to_host(Q.t() * Q)));
  HostMatrix<> I(L.device(), Q.cols(), Q.cols());
  I = identity();
  if (nearly_orthogonal<T>(L)) return {.Z = I * inv(L.t()), .R = L.t()};
  return {.Z = I, .R = cast<double>(cgs_qr(Q, qr_block, rng))};
}

/// The best triplets with right vectors in span(V). U = A V / sigma would not be orthonormal for small values, so
/// this takes A V = Q R and the SVD of R, and rotates both sides.
template <Scalar T, Device D>
Triplets<T, D> rayleigh_ritz(const Operator<T, D>& A, Matrix<T, D> V, Rng& rng) {
  const Steps step(A.device(), "finish");
  Matrix<T, D> U = A.left_vectors(V.cols());
  LazyQr right;
  LazyQr left;
  step("orthonormalize"), right = factor_lazily(V, rng);
  step("product"), U = A * V;
  step("orthonormalize"), left = factor_lazily(U, rng);
  const auto [Ubar, s, Vbar] = svd(left.R * right.Z);
  U = U * to_device(cast<T>(HostMatrix<>(left.Z * Ubar)));
  V = V * to_device(cast<T>(HostMatrix<>(right.Z * Vbar)));
  return {std::move(U), cast<T>(s), std::move(V)};
}

/// Drops the triplets whose values, now that they are final, are not above the threshold or are zero.
template <Scalar T, Device D>
void keep_above_cutoff(Triplets<T, D>& x, const Plan& plan) {
  if (plan.by_count()) return;
  Index count = x.s.rows();
  while (count > 0 && x.s(count - 1) <= plan.accuracy.cutoff(x.s(0))) --count;
  const Index left_count = std::min(count, x.U.cols());  // U may have been left out
  x = {std::move(x.U).shrink(left_count), x.s.top_rows(count), std::move(x.V).shrink(count)};
}

/// norms = column_norms(A*V - U*diag(s)), by a kernel that stores none of those columns, or else `most` at a time.
template <Scalar T, Device D>
void residual_norms(const View<T, D>& norms, const Operator<T, D>& A, const View<T, D>& V, const View<T, D>& U,
                    const View<T, D>& s, Index most) {
  const auto* const kernel = dynamic_cast<const MeasuresResiduals<T, D>*>(&A.map());
  if (kernel && kernel->measures(A.transposed()) && A.exponent() == 0) {  // unscaled, its squares are in range
    const Index entries = A.map().entries;
    call("distances", norms, 2 * flops(entries, V.cols()), entries + U.raw().size(),
         [&] { kernel->residual_norms(A.transposed(), V, U, s, norms); });
    return;
  }
  for (Index j = 0; j < V.cols(); j += most) {
    const Index w = std::min(most, V.cols() - j);
    const Matrix<T, D> S = diag(s.middle_rows(j, w));  // formed, so that U*S is one gemm into the product
    norms.middle_rows(j, w) = column_norms(A * V.middle_cols(j, w) - U.middle_cols(j, w) * S);
  }
}

/// Measures both residuals by real products, which are not counted.
template <Scalar T, Device D>
MeasuredTriplets<T, D> measured(const Operator<T, D>& counted, Triplets<T, D> x, const Plan& plan) {
  const Operator<T, D> A = counted.counting();
  const Steps step(A.device(), "check");
  Matrix<T, D> s(A.device());
  const Matrix<T, D> sides(A.device(), x.s.rows(), 2);
  s = to_device(x.s);
  residual_norms(sides.col(0), A, x.V, x.U, s, plan.tuning.measuring_width(A.rows(), s.rows(), sizeof(T)));
  residual_norms(sides.col(1), A.t(), x.U, x.V, s, plan.tuning.measuring_width(A.cols(), s.rows(), sizeof(T)));
  HostMatrix<> residuals = cast<double>(to_host(column_maxima(sides.t())));
  return {std::move(x), std::move(residuals)};
}

/// The usual finish.
template <Scalar T, Device D>
MeasuredTriplets<T, D> finish(const Operator<T, D>& A, Matrix<T, D> V, const Plan& plan, Rng& rng) {
  Triplets<T, D> x = rayleigh_ritz(A, std::move(V), rng);
  keep_above_cutoff(x, plan);
  return measured(A, std::move(x), plan);
}

/// The same through A'A, so that U is never stored. With u = A v / sigma, one residual is zero and the other is
/// |A'A v - sigma^2 v| / sigma. Only as accurate as the Gram method.
template <Scalar T, Device D>
MeasuredTriplets<T, D> finish_without_u(const Operator<T, D>& A, Matrix<T, D> V, const Plan& plan, Rng& rng) {
  const Steps step(A.device(), "finish");
  cgs_qr(V, qr_block, rng);
  const auto [theta, Y] = eigh(to_host(V.t() * (A.t() * (A * V))));
  V = V * to_device(Y);
  const Operator<T, D> uncounted = A.counting();
  const HostMatrix<> residuals =
      cast<double>(to_host(column_norms(V * diag(to_device(theta)) - uncounted.t() * (uncounted * V))));
  Triplets<T, D> x{A.left_vectors(0), theta, std::move(V)};
  for (Index i = 0; i < theta.rows(); ++i) {
    x.s(i) = std::sqrt(std::max<T>(theta(i), 0));
    residuals(i) /= x.s(i);
  }
  keep_above_cutoff(x, plan);
  const Index count = x.s.rows();
  return {std::move(x), residuals.top_rows(count)};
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
