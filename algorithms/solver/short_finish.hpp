// The finish where A'A is sharp. All is decided and measured on the short side, and U is made at most once.
// With u = A v / sigma, one residual is zero, and the other is |A'A v - sigma^2 v| / sigma.
#pragma once

#include <tsvd/algorithms/operators/normal.hpp>
#include <tsvd/algorithms/solver/finish.hpp>

namespace tsvd::detail {

/// What belongs to the first columns of V.
template <Scalar T, Device D>
struct ShortFinish {
  Matrix<T, D> U;
  HostMatrix<T> s;
  HostMatrix<> residuals;
};

/// The best triplets with right vectors in span(V), if no value is zero. V is turned into those vectors, and so keeps
/// its span for another finish. If its columns are eigenvectors of a formed A'A already, `exact` has their singular
/// values. Of the products, only the one that makes U is counted.
template <Scalar T, Device D>
ShortFinish<T, D> short_finish(const Operator<T, D>& A, NormalMap<T, D>& G, const View<T, D>& V,
                               const std::vector<double>* exact, bool wants_u, const Plan& plan) {
  const Steps step(A.device(), "finish");
  const Operator<T, D> uncounted = A.counting();
  const Index k = V.cols();
  Matrix<T, D> U = A.left_vectors(0);
  Matrix<T, D> W = A.right_vectors(k);  // A'A V
  if (G.formed()) {
    step("check"), W = *G.formed() * V;
    G.release();
  } else if (wants_u) {
    U = A.left_vectors(k);
    step("product"), U = A * V;
    step("check"), W = uncounted.t() * U;
  } else {
    step("check"), W = uncounted.t() * (uncounted * V);
  }

  step("rotate");
  HostMatrix<> theta(Host::of(A.device()), k, 1);
  HostMatrix<T> Y(theta.device());
  if (exact) {
    std::ranges::transform(*exact, theta.data(), [&](double sigma) { return plan.target.eigenvalue(sigma); });
  } else {
    const auto [values, vectors] = eigh(cast<double>(to_host(V.t() * W)), cast<double>(to_host(V.t() * V)));
    theta = values;
    Y = cast<T>(vectors);
    V = V * to_device(Y);
    W = W * to_device(Y);
  }
  const HostMatrix<> s = entrywise([&](double eigenvalue) { return plan.target.value(eigenvalue); }, theta);
  W = W * inv(diag(to_device(cast<T>(theta))));  // in place, where V diag(theta) would need a third block
  W -= V;
  const HostMatrix<> residuals = entrywise(std::multiplies<>(), cast<double>(to_host(column_norms(W))), s);

  if (wants_u) {  // the signs cost least before U is final
    const HostMatrix<T> signs = signs_of(V);
    const HostMatrix<T> to_u = entrywise(std::divides<>(), signs, cast<T>(s));
    if (U.cols() > 0) {
      U = U * to_device(HostMatrix<T>(Y * diag(to_u)));
    } else {
      W = V * diag(to_device(to_u));
      U = A.left_vectors(k);
      step("product"), U = A * W;
    }
    V = V * diag(to_device(signs));
  }

  const HostMatrix<T> values = cast<T>(s);
  const Index count = count_above_cutoff(values, plan);
  return {std::move(U).shrink(wants_u ? count : 0), values.top_rows(count), residuals.top_rows(count)};
}

/// The blur of A'A leaves errors of epsilon (sigma_1 / sigma_k)^2 in U'U, and so in the values. Unless they are within
/// rounding, this takes them out, which moves no residual by more than the blur.
template <Scalar T, Device D>
void straighten(MeasuredTriplets<T, D>& measured, const Plan& plan) {
  Triplets<T, D>& x = measured.triplets;
  const Index k = x.s.rows();
  if (k == 0 || plan.accuracy.gram_leaves_u_straight(x.s(k - 1), x.s(0))) return;
  const Steps step(x.U.device(), "finish orthonormalize");
  const Cholesky<T> L = chol(to_host(x.U.t() * x.U));
  x.U = x.U * inv(to_device(L).t());
  for (Index i = 0; i < k; ++i) x.s(i) = std::min(x.s(i) * L(i, i), x.s(std::max<Index>(i - 1, 0)));
  keep_above_cutoff(x, plan);  // a value may have crossed the threshold
  measured.residuals = HostMatrix<>(measured.residuals.top_rows(x.s.rows()));
}

}  // namespace tsvd::detail
