// A value below the rounding of A is 0 for all that an iteration can tell. That is the answer for a graph's Laplacian.
// It is none where a few huge entries, such as a boundary's penalties, have raised the rounding above the other rows.
#pragma once

#include <tsvd/algorithms/operators/entries.hpp>
#include <tsvd/algorithms/solver/convergence/measured.hpp>
#include <tsvd/algorithms/solver/finish.hpp>
#include <tsvd/algorithms/solver/result.hpp>

namespace tsvd::detail {

/// About the norm of A's lighter rows. Empty ones, as of isolated nodes, do not count.
template <Scalar T, Device D>
double light_row(const Operator<T, D>& A, Rng& rng) {
  constexpr double share = 0.2;  // so that a few nodes which are nearly isolated do not count either
  const Matrix<T, D> x = A.right_vectors(1);
  x.col(0) = randn(rng);
  const Matrix<T, D> y = A * x;
  const double own = nonzero_quantile(cast<double>(download(y)), share);
  return combine_over_ranks(A.device().ranks(), Combine::max, own);
}

/// |u'A v| of the i-th triplet; an eigenvector is its own u. A dense solver may give a value that is far below its
/// rounding, by chance.
template <Scalar T, Device D>
double measured_value(const Operator<T, D>& A, const Triplets<T, D>& x, Index i) {
  const View<T, D> u = x.U.cols() > 0 ? x.U.col(i) : x.V.col(i);
  return std::abs(dot(u, A * x.V.col(i)));
}

/// Takes back `converged` if a value has no digits of its own, and is no zero beside the lighter rows either. The
/// largest magnitudes are exempt: they come with the large values that their rounding is judged by.
template <Scalar T, Device D>
void reject_if_lost_in_rounding(const Operator<T, D>& A, const MeasuredTriplets<T, D>& x, const Plan& plan,
                                Report& report, Rng& rng) {
  if (plan.target.is_top_of_svd() || plan.target.which == Which::largest_magnitude) return;
  const Steps step(A.device(), "check");
  constexpr double no_digits = 0.03;  // a residual of this share of its value
  double doubt = 0;                   // how far such a value is from being a zero
  for (Index i = 0; i < x.triplets.s.rows(); ++i) {
    const double value = std::abs(x.triplets.s(i));
    if (x.residuals(i) <= std::max(no_digits * value, plan.accuracy.allowed(value, report.norm))) continue;
    doubt = std::max(doubt, std::min(std::max(value, measured_value(A.counting(), x.triplets, i)), x.residuals(i)));
  }
  if (doubt == 0) return;

  const double light = std::min(light_row(A.counting(), rng), light_row(A.counting().t(), rng));
  if (doubt <= std::sqrt(plan.shape.precision) * light) return;
  report.converged = false;
  report.hint = fmt::format("the wanted values are lost in the rounding of the largest, {:.3g}; {}",
                            std::ldexp(report.norm, -plan.shape.exponent), remedy_for_range(plan.options));
}

}  // namespace tsvd::detail
