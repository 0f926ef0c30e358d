// The eigenpairs of a symmetric matrix. An end of the spectrum is one solve. Both ends, or the middle, take several.
#pragma once

#include <tsvd/algorithms/solver/attempts.hpp>

namespace tsvd::detail {

template <Scalar T, Device D>
class Eigenproblem {
 public:
  Eigenproblem(const Operator<T, D>& A, const Plan& plan, Report& report, Monitor& monitor, Rng& rng)
      : A_(A), plan_(plan), report_(report), monitor_(monitor), rng_(rng) {}

  MeasuredTriplets<T, D> solve() {
    const Which which = plan_.options.which;
    if (which != Which::both_ends && which != Which::smallest_magnitude)
      return to_tolerance(A_, plan_, /*wants_u=*/false, report_, monitor_, rng_);
    const auto from_parts = [&] { return which == Which::both_ends ? both_ends() : nearest_zero(); };
    MeasuredTriplets<T, D> x = from_parts();
    if (report_.converged || !failure_.empty() || tol_ == 0) return x;
    tol_ = 0;  // joining them has mixed a loose residual into that of a far smaller value
    return from_parts();
  }

 private:
  MeasuredTriplets<T, D> both_ends() {
    const Index k = plan_.rank.k;
    const Matrix<T, D> top = part(Which::largest, k - k / 2).triplets.V;
    const Matrix<T, D> bottom = k > 1 ? part(Which::smallest, k / 2).triplets.V : A_.right_vectors(0);
    return finish_from(join(top, bottom));
  }

  /// Ritz values inside a spectrum can converge in any order, and so cannot show that none is missing. These values
  /// are at an end of A's spectrum if few lie beyond 0, and otherwise at the lower end of A'A's, which is far slower.
  MeasuredTriplets<T, D> nearest_zero() {
    constexpr Index most_beyond = 64;   // values that are sought beside the k, which bounds what can be wasted
    constexpr double near_zero = 1e-3;  // of the norm: an end that is further beyond is unlikely to have only a few
    const Index k = plan_.rank.k;
    const Matrix<T, D> x = A_.right_vectors(1);
    x.col(0) = randn(rng_);
    const Which end = dot(x, A_ * x) >= 0 ? Which::smallest : Which::largest;  // by an estimate of the trace

    for (Index more = 0; more <= most_beyond; more = std::max<Index>(4, 4 * more)) {
      const MeasuredTriplets<T, D> at_end = part(end, std::min(k + more, A_.cols()));
      const HostMatrix<T>& lambda = at_end.triplets.s;
      const MeasuredTriplets<T, D> nearest = nearest_zero_of(at_end, k);
      const HostMatrix<T>& chosen = nearest.triplets.s;
      const double radius = std::max(std::abs(chosen(0)), std::abs(chosen(chosen.rows() - 1)));
      const double outer = lambda(end == Which::smallest ? lambda.rows() - 1 : 0);
      const double inner = lambda(end == Which::smallest ? 0 : lambda.rows() - 1);
      const bool rest_is_further = height_of(end, inner) + radius <= plan_.accuracy.resolution(report_.norm);
      if (rest_is_further || lambda.rows() == A_.cols() || monitor_.cancelled()) return nearest;
      if (!failure_.empty() || std::abs(outer) > near_zero * report_.norm) break;
    }
    failure_.clear();
    return finish_from(eigenvectors_from(part(Which::smallest, k, /*symmetric=*/false).triplets));
  }

  /// The k of those pairs, which are descending, that have the least magnitudes.
  static MeasuredTriplets<T, D> nearest_zero_of(const MeasuredTriplets<T, D>& x, Index k) {
    const auto& [U, lambda, V] = x.triplets;
    k = std::min(k, lambda.rows());
    Index first = 0;
    while (first + k < lambda.rows() && lambda(first) > -lambda(first + k)) ++first;
    return {{U, lambda.middle_rows(first, k), V.middle_cols(first, k)}, x.residuals.middle_rows(first, k)};
  }

  /// With A v = sigma u and A u = sigma v, the eigenvectors are v + u and v - u. Usually u is v or -v, so one of
  /// them vanishes. Where sigma and -sigma are both eigenvalues, the eigenvectors of U'V tell the signs apart.
  Matrix<T, D> eigenvectors_from(const Triplets<T, D>& x) const {
    const HostMatrix<> C = cast<double>(to_host(x.U.t() * x.V));
    const auto [cosines, Z] = eigh(0.5 * (C + C.t()));
    const HostMatrix<> signs = entrywise([](double cosine) { return std::copysign(1.0, cosine); }, cosines);
    return x.V * to_device(cast<T>(Z)) + x.U * to_device(cast<T>(HostMatrix<>(Z * diag(signs))));
  }

  /// A solve for k values at one end, with the caller's other options. It adds to the same report.
  MeasuredTriplets<T, D> part(Which end, Index k, bool symmetric = true) {
    Options options = plan_.options;
    options.which = end;
    options.symmetric = symmetric;
    options.tol = symmetric ? tol_ : tol_ / 2;  // since the eigenvectors mix the triplets' residuals
    MeasuredTriplets<T, D> x = to_tolerance(A_, make_plan(A_.map(), k, options), !symmetric, report_, monitor_, rng_);
    if (!report_.converged && failure_.empty()) failure_ = report_.hint;
    return x;
  }

  /// The result that the parts' vectors give together.
  MeasuredTriplets<T, D> finish_from(Matrix<T, D> V) {
    MeasuredTriplets<T, D> x = finish_eigenpairs(A_, std::move(V), plan_, rng_);
    const Attempt all{.method = Method::lanczos, .from = Attempt::From::scratch, .norm = report_.norm};
    const MeasuredConvergence outcome(plan_, all, cast<double>(x.triplets.s), x.residuals);
    conclude(report_, failure_.empty() && outcome.converged(), Ending::settled, outcome);
    if (!failure_.empty()) report_.hint = failure_;
    return x;
  }

  const Operator<T, D>& A_;
  const Plan& plan_;
  Report& report_;
  Monitor& monitor_;
  Rng& rng_;
  double tol_ = plan_.accuracy.tol();  // of the parts
  std::string failure_;                // the hint of the first part that has not converged
};

}  // namespace tsvd::detail
