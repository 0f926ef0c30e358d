// The eigenvalues of a symmetric A. symmetric.cpp has their target.
#pragma once

#include <tsvd/algorithms/problems/measure.hpp>
#include <tsvd/algorithms/problems/orthonormalize.hpp>

namespace tsvd::detail {

/// Its triplets have signed values, and no U.
template <Scalar T, Device D>
class SymmetricProblem final : public Problem<T, D> {
 public:
  using Problem<T, D>::Problem;
  using Problem<T, D>::A;
  using Problem<T, D>::goal;

  Operator<T, D> G(Forming /*forming*/) const override { return A; }

  /// Rayleigh-Ritz on span(V).
  MeasuredTriplets<T, D> finish(Found<T, D> found, Finish /*how*/, Rng& rng) const override {
    Matrix<T, D>& V = found.V;
    const Steps step(A.device(), "finish");
    LazyQr basis;
    HostMatrix<> H;
    SmallEigh<double> small;
    step("orthonormalize"), basis = factor_lazily(V, rng);
    Matrix<T, D> W = A.left_vectors(V.cols());
    step("product"), W = A * V;
    H = cast<double>(to_host(V.t() * W));
    step("rotate");
    if (basis.Z) H = basis.Z->t() * H * *basis.Z;
    with_lapack_threads(A.device().threads(), [&] { small = eigh(0.5 * (H + H.t())); });
    Matrix<T, D> Y(A.device());
    Y = to_device(cast<T>(basis.after(small.vectors)));
    V = V * Y;
    // Where products may be dear, those that have been made are turned with V, and serve for the residuals too.
    if (goal.shape.has_entries)
      W = A.left_vectors(0);
    else
      W = W * Y;
    Triplets<T, D> x{std::move(W), cast<T>(small.values), std::move(V)};
    keep_most_wanted(x, goal);

    step("check");
    const Matrix<T, D> norms(A.device(), x.s.rows(), 1);
    Matrix<T, D> lambda(A.device());
    lambda = to_device(x.s);
    if (x.U.cols() > 0)
      norms.col(0) = column_norms(x.U - x.V * diag(lambda));
    else
      residual_norms<T, D>(norms, A, x.V, x.V, lambda, goal.shape);
    x.U = A.left_vectors(0);
    return {std::move(x), cast<double>(to_host(norms)), "by Rayleigh-Ritz"};
  }

  /// Its Rayleigh quotient.
  double shown_size(const MeasuredTriplets<T, D>& x, Index i) const override {
    const View<T, D> v = x.triplets.V.col(i);
    return std::abs(dot(v, A.counting() * v));
  }
};

}  // namespace tsvd::detail
