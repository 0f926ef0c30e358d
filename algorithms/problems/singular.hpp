// What the two singular problems share: G = A'A, and the finishes that make U from A V.
#pragma once

#include <tsvd/algorithms/problems/measure.hpp>
#include <tsvd/algorithms/problems/orthonormalize.hpp>

namespace tsvd::detail {

inline SmallSvd<double> threaded_svd(const HostView<>& R, int threads) {
  SmallSvd<double> small;
  with_lapack_threads(threads, [&] { small = svd(R); });
  // LAPACK's vectors for values near the rounding of the largest can be a thousand roundings from orthogonal.
  constexpr double near_rounding = 1e6 * epsilon<double>;
  if (R.cols() > 0 && small.s(R.cols() - 1) < near_rounding * small.s(0))
    for (HostMatrix<>* const X : {&small.U, &small.V}) *X = *X * inv(chol(X->t() * *X).t());
  return small;
}

/// How many of the first eigenvectors of A'A are singular vectors already, to rounding. A V = Q R for all of them.
/// What their rows of R have beside the diagonal is dropped, and so turns up in the residuals of the later columns.
inline Index count_final(const HostView<>& R, const Accuracy& accuracy) {
  const double most_dropped = accuracy.resolution(R(0, 0)) / 2;  // the products' own rounding has the other half
  const double unavoidable = most_dropped / 4;
  const Index n = R.cols();
  std::vector<double> dropped(n);
  for (Index i = 0; i + 1 < n; ++i) {
    const double own_residual = norm(R.block(i, i + 1, 1, n - i - 1));
    if (own_residual > std::max(accuracy.allowed(R(i, i), R(0, 0)) / 2, unavoidable)) return i;
    for (Index j = i + 1; j < n; ++j) {
      dropped[j] += std::pow(R(i, j) / most_dropped, 2);
      if (dropped[j] > 1) return i;
    }
  }
  return n - 1;
}

/// Triplets from exact eigenvectors of A'A, or from all n of them. In A V = Q R, the rows of R that belong to final
/// vectors have only rounding beside the diagonal. So only the corner below them needs an SVD, and only the last
/// columns a rotation.
template <Scalar T, Device D>
Triplets<T, D> from_eigenvectors(const Operator<T, D>& A, Matrix<T, D> V, const Accuracy& accuracy, Rng& rng) {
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
Triplets<T, D> rayleigh_ritz(const Operator<T, D>& A, Matrix<T, D> V, Rng& rng) {
  const Steps step(A.device(), "finish");
  Matrix<T, D> U = A.left_vectors(V.cols());
  LazyQr right;
  LazyQr left;
  step("orthonormalize"), right = factor_lazily(V, rng);
  step("product"), U = A * V;
  step("orthonormalize"), left = factor_lazily(U, rng);
  if (right.Z) left.R = left.R * *right.Z;
  const SmallSvd<double> small = threaded_svd(left.R, A.device().threads());
  U = U * to_device(cast<T>(left.after(small.U)));
  V = V * to_device(cast<T>(right.after(small.V)));
  return {std::move(U), cast<T>(small.s), std::move(V)};
}

template <Scalar T, Device D>
class SingularProblem : public Problem<T, D> {
 public:
  using Problem<T, D>::Problem;

  Operator<T, D> G(Forming forming) const override {
    return Operator<T, D>(std::make_shared<NormalMap<T, D>>(this->A, forming, this->interrupted));
  }

 protected:
  /// Leaves only the wanted ones of some descending triplets.
  virtual void keep_wanted(Triplets<T, D>& x) const = 0;

  /// The finish that needs only right vectors.
  MeasuredTriplets<T, D> finish_from_right(Matrix<T, D> V, Vectors kind, Rng& rng) const {
    const Operator<T, D>& A = this->A;
    const bool whole = kind != Vectors::ritz && V.cols() == A.cols();
    Triplets<T, D> x = kind != Vectors::ritz ? from_eigenvectors(A, std::move(V), this->goal.accuracy, rng)
                                             : rayleigh_ritz(A, std::move(V), rng);
    keep_wanted(x);
    return measured(A, std::move(x), this->goal.shape, whole ? "by a whole SVD" : "by Rayleigh-Ritz");
  }
};

}  // namespace tsvd::detail
