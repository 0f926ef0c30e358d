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

inline SmallSvd<double> threaded_svd(const HostView<>& R, int threads) {
  SmallSvd<double> small;
  with_lapack_threads(threads, [&] { small = svd(R); });
  return small;
}

/// How many of the first eigenvectors of A'A are singular vectors already, to rounding. A V = Q R for all n of them.
/// What their rows of R have beside the diagonal is dropped, and so turns up in the residuals of the later columns.
inline Index count_final(const HostView<>& R, const Accuracy& accuracy) {
  const double most_dropped = accuracy.resolution(R(0, 0)) / 2;  // the products' own rounding has the other half
  const Index n = R.cols();
  std::vector<double> dropped(n);
  for (Index i = 0; i + 1 < n; ++i) {
    if (!accuracy.holds_through_gram(0, R(i, i), R(0, 0))) return i;
    for (Index j = i + 1; j < n; ++j) {
      dropped[j] += std::pow(R(i, j) / most_dropped, 2);
      if (dropped[j] > 1) return i;
    }
  }
  return n - 1;
}

/// The SVD of A, from all n eigenvectors of A'A. In A V = Q R, the rows of R that belong to final vectors have only
/// rounding beside the diagonal. So only the corner below them needs an SVD, and only the last columns a rotation.
template <Scalar T, Device D>
Triplets<T, D> whole_svd(const Operator<T, D>& A, Matrix<T, D> V, const Accuracy& accuracy, Rng& rng) {
  const Steps step(A.device(), "finish");
  const Index n = V.cols();
  Matrix<T, D> U = A.left_vectors(n);
  step("product"), U = A * V;
  step("orthonormalize");
  const auto [Z, R] = factor_lazily(U, rng);
  if (Z) U = U * to_device(cast<T>(*Z));

  const Index first = count_final(R, accuracy);
  const Index rest = n - first;
  const SmallSvd<double> corner = threaded_svd(R.block(first, first, rest, rest), A.device().threads());
  U.middle_cols(first, rest) = U.middle_cols(first, rest) * to_device(cast<T>(corner.U));
  V.middle_cols(first, rest) = V.middle_cols(first, rest) * to_device(cast<T>(corner.V));

  HostMatrix<> s(R.device(), n, 1);
  for (Index i = 0; i < n; ++i) s(i) = i < first ? R(i, i) : corner.s(i - first);
  for (Index i = 1; i < n; ++i) s(i) = std::min(s(i), s(i - 1));  // copies of a value differ by rounding
  return {std::move(U), cast<T>(s), std::move(V)};
}

/// The best triplets with right vectors in span(V). U = A V / sigma would not be orthonormal for small values, so
/// this takes A V = Q R and the SVD of R, and rotates both sides.
template <Scalar T, Device D>
Triplets<T, D> rayleigh_ritz(const Operator<T, D>& A, Matrix<T, D> V, Attempt::Vectors kind, Rng& rng) {
  const Steps step(A.device(), "finish");
  Matrix<T, D> U = A.left_vectors(V.cols());
  LazyQr right;
  LazyQr left;
  if (kind == Attempt::Vectors::ritz) step("orthonormalize"), right = factor_lazily(V, rng);
  step("product"), U = A * V;
  step("orthonormalize"), left = factor_lazily(U, rng);
  if (right.Z) left.R = left.R * *right.Z;
  const SmallSvd<double> small = threaded_svd(left.R, A.device().threads());
  U = U * to_device(cast<T>(left.after(small.U)));
  V = V * to_device(cast<T>(right.after(small.V)));
  return {std::move(U), cast<T>(small.s), std::move(V)};
}

/// At most k; or how many of the values, now that they are final, are above the threshold and not zero.
template <Scalar T>
Index count_above_cutoff(const HostMatrix<T>& s, const Plan& plan) {
  if (plan.by_count()) return std::min(plan.rank.k, s.rows());
  Index count = s.rows();
  while (count > 0 && s(count - 1) <= plan.accuracy.cutoff(s(0))) --count;
  return count;
}

template <Scalar T, Device D>
void keep_above_cutoff(Triplets<T, D>& x, const Plan& plan) {
  const Index count = count_above_cutoff(x.s, plan);
  const Index left_count = std::min(count, x.U.cols());  // U may have been left out
  x = {std::move(x.U).shrink(left_count), x.s.top_rows(count), std::move(x.V).shrink(count)};
}

/// Leaves k of more triplets, where they need not be the first.
template <Scalar T, Device D>
void keep_most_wanted(Triplets<T, D>& x, const Plan& plan) {
  if (plan.target.is_top_of_svd() || x.s.rows() <= plan.rank.k) return;
  std::vector<Index> places = most_wanted_first(plan.target.which, cast<double>(x.s));
  places.resize(plan.rank.k);
  std::ranges::sort(places);
  if (x.U.cols() > 0) x.U = gather(x.U, places);
  x.s = gather(x.s.t(), places).t();
  x.V = gather(x.V, places);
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

/// The finish that any attempt at singular triplets can have.
template <Scalar T, Device D>
MeasuredTriplets<T, D> finish(const Operator<T, D>& A, Matrix<T, D> V, const Plan& plan, const Attempt& attempt,
                              Rng& rng) {
  const bool whole = attempt.vectors != Attempt::Vectors::ritz && V.cols() == A.cols();
  Triplets<T, D> x =
      whole ? whole_svd(A, std::move(V), plan.accuracy, rng) : rayleigh_ritz(A, std::move(V), attempt.vectors, rng);
  keep_most_wanted(x, plan);
  keep_above_cutoff(x, plan);
  return measured(A, std::move(x), plan);
}

/// The best eigenpairs of a symmetric A in span(V), descending and measured. They have no U.
template <Scalar T, Device D>
MeasuredTriplets<T, D> finish_eigenpairs(const Operator<T, D>& A, Matrix<T, D> V, const Plan& plan, Rng& rng) {
  const Steps step(A.device(), "finish");
  LazyQr basis;
  HostMatrix<> H;
  SmallEigh<double> small;
  step("orthonormalize"), basis = factor_lazily(V, rng);
  step("product"), H = cast<double>(to_host(V.t() * (A * V)));
  step("rotate");
  if (basis.Z) H = basis.Z->t() * H * *basis.Z;
  with_lapack_threads(A.device().threads(), [&] { small = eigh(0.5 * (H + H.t())); });
  V = V * to_device(cast<T>(basis.after(small.vectors)));
  Triplets<T, D> x{A.left_vectors(0), cast<T>(small.values), std::move(V)};
  keep_most_wanted(x, plan);

  step("check");
  const Index k = x.s.rows();
  const Matrix<T, D> norms(A.device(), k, 1);
  Matrix<T, D> lambda(A.device());
  lambda = to_device(x.s);
  residual_norms<T, D>(norms, A.counting(), x.V, x.V, lambda, plan.tuning.measuring_width(A.rows(), k, sizeof(T)));
  return {std::move(x), cast<double>(to_host(norms))};
}

/// The signs that make, in each v, the first entry of at least half the largest magnitude positive.
template <Scalar T, Device D>
HostMatrix<T> signs_of(const View<T, D>& V) {
  const Matrix<T, D> leading = 0.5 * column_maxima(V);
  reduce(Reduce::leading, V, leading);
  const HostMatrix<T> signs = to_host(leading);
  for (Index i = 0; i < signs.rows(); ++i) signs(i) = signs(i) < 0 ? -1 : 1;
  return signs;
}

template <Scalar T, Device D>
void fix_signs(const View<T, D>& U, const View<T, D>& V) {
  const Steps step(V.device(), "signs");
  const HostMatrix<T> signs = signs_of(V);
  if (std::count(signs.data(), signs.data() + signs.rows(), -1) == 0) return;
  V = V * diag(to_device(signs));
  if (U.cols() > 0) U = U * diag(to_device(signs));
}

}  // namespace tsvd::detail
