// The largest singular values. largest.cpp has their target.
//
// Where the blur of A'A is far below the tolerance, the finish is short: all is decided and measured on the short side,
// and U is made at most once. With u = A v / sigma one residual is zero, and the other is |A'A v - sigma^2 v| / sigma.
#pragma once

#include <tsvd/algorithms/problems/singular.hpp>

namespace tsvd::detail {

template <Scalar T, Device D>
class LargestProblem final : public SingularProblem<T, D> {
 public:
  using SingularProblem<T, D>::SingularProblem;
  using Problem<T, D>::A;
  using Problem<T, D>::goal;

  MeasuredTriplets<T, D> finish(Found<T, D> found, Finish how, Rng& rng) const override {
    if (how == Finish::short_only || (how == Finish::short_if_exact && short_finish_looks_exact(found))) {
      MeasuredTriplets<T, D> x = short_finish(found);
      if (how == Finish::short_only || holds_through_gram(x)) {
        x.triplets.V = std::move(found.V).shrink(x.triplets.s.rows());
        if (goal.with_u) orthonormalize_u(x);
        return x;
      }
    }
    found.G.reset();
    return this->finish_from_right(std::move(found.V), found.kind, rng);
  }

 private:
  /// At most k; or how many of the values, now that they are final, are above the threshold and not zero.
  Index count_wanted(const HostMatrix<T>& s) const {
    if (goal.rank.by_count()) return std::min(goal.rank.k, s.rows());
    Index count = s.rows();
    while (count > 0 && s(count - 1) <= goal.accuracy.cutoff(s(0))) --count;
    return count;
  }

  void keep_wanted(Triplets<T, D>& x) const override {
    const Index count = count_wanted(x.s);
    x = {std::move(x.U).shrink(count), x.s.top_rows(count), std::move(x.V).shrink(count)};
  }

  /// Whether the last estimates show that the short finish is likely to hold.
  bool short_finish_looks_exact(const Found<T, D>& found) const {
    for (std::size_t i = 0; i < found.values.size(); ++i) {
      const double sigma = found.values[i];
      if (!goal.accuracy.holds_through_gram(found.residuals[i] * sigma, sigma, found.values[0])) return false;
      if (goal.with_u && !goal.accuracy.gram_measures_to_rounding(sigma, found.values[0])) return false;
    }
    return found.kind != Vectors::all;
  }

  /// Whether the residuals that the short finish has measured can be believed, and meet the rule.
  bool holds_through_gram(const MeasuredTriplets<T, D>& x) const {
    const HostMatrix<T>& s = x.triplets.s;
    for (Index i = 0; i < s.rows(); ++i)
      if (!goal.accuracy.holds_through_gram(x.residuals(i), s(i), s(0))) return false;
    return true;
  }

  /// The best triplets with right vectors in span(found.V), if no value is zero. The right vectors are left in found.V,
  /// which so keeps its span for another finish. Of the products, only the one that makes U is counted.
  MeasuredTriplets<T, D> short_finish(Found<T, D>& found) const {
    const Steps step(A.device(), "finish");
    const Operator<T, D> uncounted = A.counting();
    const View<T, D>& V = found.V;
    const Index k = V.cols();
    Matrix<T, D> U = A.left_vectors(0);
    Matrix<T, D> W = A.right_vectors(k);  // A'A V
    if (found.G) {
      step("check"), W = *found.G * V;
      found.G.reset();
    } else if (goal.with_u) {
      U = A.left_vectors(k);
      step("product"), U = A * V;
      step("check"), W = uncounted.t() * U;
    } else {
      step("check"), W = uncounted.t() * (uncounted * V);
    }

    step("rotate");
    HostMatrix<> theta(Host::of(A.device()), k, 1);
    HostMatrix<T> Y(theta.device());
    if (found.kind == Vectors::exact) {
      std::ranges::transform(found.values, theta.data(), [&](double sigma) { return goal.target.eigenvalue(sigma); });
    } else {
      const auto [values, vectors] = eigh(cast<double>(to_host(V.t() * W)), cast<double>(to_host(V.t() * V)));
      theta = values;
      Y = cast<T>(vectors);
      V = V * to_device(Y);
      W = W * to_device(Y);
    }
    const HostMatrix<> s = entrywise([&](double eigenvalue) { return goal.target.value(eigenvalue); }, theta);
    W = W * inv(diag(to_device(cast<T>(theta))));  // in place, where V diag(theta) would need a third block
    W -= V;
    const HostMatrix<> residuals = entrywise(std::multiplies<>(), cast<double>(to_host(column_norms(W))), s);

    if (goal.with_u) {  // the signs cost least before U is final
      const HostMatrix<T> signs = signs_of(V);
      const HostMatrix<T> to_u = entrywise(std::divides<>(), signs, cast<T>(s));
      if (Y.cols() > 0 && U.cols() > 0) {
        U = U * to_device(HostMatrix<T>(Y * diag(to_u)));
      } else {
        W = V * diag(to_device(to_u));
        U = A.left_vectors(k);
        step("product"), U = A * W;
      }
      V = V * diag(to_device(signs));
    }

    const HostMatrix<T> values = cast<T>(s);
    const Index count = count_wanted(values);
    return {.triplets = {std::move(U).shrink(goal.with_u ? count : 0), values.top_rows(count), A.right_vectors(0)},
            .residuals = residuals.top_rows(count),
            .finish = "on the short side"};
  }

  /// The blur of A'A leaves errors of epsilon (sigma_1 / sigma_k)^2 in U'U, and so in the values. Unless they are
  /// within rounding, this takes them out, which moves no residual by more than the blur.
  void orthonormalize_u(MeasuredTriplets<T, D>& measured) const {
    Triplets<T, D>& x = measured.triplets;
    const Index k = x.s.rows();
    if (k == 0 || goal.accuracy.gram_leaves_u_orthonormal(x.s(k - 1), x.s(0))) return;
    const Steps step(x.U.device(), "finish orthonormalize");
    const Cholesky<T> L = chol(to_host(x.U.t() * x.U));
    x.U = x.U * inv(to_device(L).t());
    for (Index i = 0; i < k; ++i) x.s(i) = std::min(x.s(i) * L(i, i), x.s(std::max<Index>(i - 1, 0)));
    keep_wanted(x);  // a value may have crossed the threshold
    measured.residuals = HostMatrix<>(measured.residuals.top_rows(x.s.rows()));
  }
};

}  // namespace tsvd::detail
