// A value below the rounding of A is 0 for all that an iteration can tell. That is the answer for a graph's Laplacian.
// It is none where huge entries, such as a boundary's penalties, have raised the rounding above the rest of A.
#pragma once

#include <tsvd/algorithms/operators/entries.hpp>
#include <tsvd/algorithms/solver/convergence/measured.hpp>
#include <tsvd/algorithms/solver/finish.hpp>
#include <tsvd/algorithms/solver/result.hpp>

namespace tsvd::detail {

/// About the norm that the given share of A's rows do not exceed. Empty ones, as of isolated nodes, do not count.
template <Scalar T, Device D>
double row_quantile(const Operator<T, D>& A, double share, Rng& rng) {
  const Matrix<T, D> x = A.right_vectors(1);
  x.col(0) = randn(rng);
  const Matrix<T, D> y = A * x;
  const double own = nonzero_quantile(cast<double>(download(y)), share);
  return combine_over_ranks(A.device().ranks(), Combine::max, own);
}

/// About the largest entry beside the diagonal of a square A. Where x is 0, A x has nothing of the diagonal.
template <Scalar T, Device D>
double largest_coupling(const Operator<T, D>& A, Rng& rng) {
  Matrix<T, D> x = A.right_vectors(1);
  x.col(0) = randn(rng);
  const HostMatrix<> half = entrywise([](double r) { return std::max(r, 0.0); }, cast<double>(to_host(x)));
  x = to_device(cast<T>(half));
  const auto where_x_is_zero = [](double x_i, double y_i) { return x_i == 0 ? y_i : 0; };
  return nonzero_quantile(entrywise(where_x_is_zero, half, cast<double>(to_host(A * x))), 1);
}

/// The size of A's entries but for any penalties. Those are on the diagonal, or else in a minority of the rows.
template <Scalar T, Device D>
double size_without_penalties(const Operator<T, D>& A, bool symmetric, Rng& rng) {
  const bool has_whole_diagonal = symmetric || (A.rows() == A.cols() && !A.device().ranks());
  const double coupling = has_whole_diagonal ? largest_coupling(A, rng) : 0;
  // In a graph, many nodes may be nearly isolated. Without couplings, the lighter rows are all there is to go by.
  const double share = coupling > 0 ? 0.8 : 0.2;
  const double row = row_quantile(A, share, rng);
  const double column = row_quantile(A.t(), share, rng);
  return std::min({row, column, coupling > 0 ? coupling : row});
}

/// How small the i-th value is shown to be at the small end, where a dense solver may give one far below its rounding
/// by chance. For an eigenvalue that is its Rayleigh quotient, and for a singular value only its residual.
template <Scalar T, Device D>
double shown_size(const Operator<T, D>& A, const MeasuredTriplets<T, D>& x, Index i, bool symmetric) {
  const View<T, D> v = x.triplets.V.col(i);
  return symmetric ? std::abs(dot(v, A * v)) : x.residuals(i);
}

/// Says in the report if a value has no digits of its own, and is no zero beside the rest of A either. It has then not
/// converged, unless it is among the largest magnitudes: those come with the values that their rounding is judged by.
template <Scalar T, Device D>
void look_for_lost_values(const Operator<T, D>& counted, const MeasuredTriplets<T, D>& x, const Plan& plan,
                          Report& report, Rng& rng) {
  constexpr double no_digits = 0.03;  // a residual of this share of its value
  const Operator<T, D> A = counted.counting();
  const Steps step(A.device(), "check");
  const bool seeks_largest = plan.target.is_top_of_svd() || plan.target.which == Which::largest_magnitude;
  double doubt = 0;  // how far such a value is from being a zero
  for (Index i = 0; i < x.triplets.s.rows(); ++i) {
    const double value = std::abs(x.triplets.s(i));
    if (x.residuals(i) <= std::max(no_digits * value, plan.accuracy.allowed(value, report.norm))) continue;
    const double shown = seeks_largest ? value : shown_size(A, x, i, plan.options.symmetric);
    doubt = std::max(doubt, std::min(std::max(value, shown), x.residuals(i)));
  }
  if (doubt == 0) return;
  if (doubt <= std::sqrt(plan.shape.precision) * size_without_penalties(A, plan.options.symmetric, rng)) return;
  report.converged = seeks_largest;
  report.hint = fmt::format("the {} values are lost in the rounding of the largest, {:.3g}; {}",
                            seeks_largest ? "last" : "wanted", std::ldexp(report.norm, -plan.shape.exponent),
                            remedy_for_range(plan.options));
}

}  // namespace tsvd::detail
