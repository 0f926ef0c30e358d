// The eigenpairs of a symmetric matrix. An end of the spectrum is one solve. Both ends, or the middle, take several.
#pragma once

#include <tsvd/algorithms/problems/smallest.hpp>
#include <tsvd/algorithms/problems/symmetric.hpp>
#include <tsvd/algorithms/solver/run.hpp>

namespace tsvd::detail {

template <Scalar T, Device D>
class Eigensolver {
 public:
  Eigensolver(const Problem<T, D>& problem, const Request& request, Monitor& monitor, Rng& rng)
      : problem_(problem), A_(problem.A), request_(request), report_(monitor.report()), monitor_(monitor), rng_(rng) {}

  MeasuredTriplets<T, D> solve() && {
    const Which which = request_.target.which;
    if (which != Which::both_ends && which != Which::smallest_magnitude)
      return Runner<T, D>(problem_, request_, monitor_, rng_).solve();
    const auto from_parts = [&] { return which == Which::both_ends ? both_ends() : nearest_zero(); };
    MeasuredTriplets<T, D> x = from_parts();
    if (report_.converged || !failure_.empty() || tol_ == 0) return x;
    tol_ = 0;  // joining them has mixed a loose residual into that of a far smaller value
    return from_parts();
  }

 private:
  MeasuredTriplets<T, D> both_ends() {
    const Index k = request_.rank.k;
    const Matrix<T, D> top = part(Which::largest, k - k / 2).triplets.V;
    const Matrix<T, D> bottom = k > 1 ? part(Which::smallest, k / 2).triplets.V : A_.right_vectors(0);
    return finish_from(join(top, bottom));
  }

  /// Ritz values inside a spectrum can converge in any order, and so cannot show that none is missing. These values
  /// are at an end of A's spectrum if few lie beyond 0, and otherwise at the lower end of A'A's, which is far slower.
  MeasuredTriplets<T, D> nearest_zero() {
    constexpr Index most_beyond = 64;   // values that are sought beside the k, which bounds what can be wasted
    constexpr double near_zero = 1e-3;  // of the norm: an end that is further beyond is unlikely to have only a few
    const Index k = request_.rank.k;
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
      const bool rest_is_further = height_of(end, inner) + radius <= request_.accuracy.resolution(report_.norm);
      if (rest_is_further || lambda.rows() == A_.cols() || monitor_.cancelled()) return nearest;
      if (!failure_.empty() || std::abs(outer) > near_zero * report_.norm) break;
    }
    failure_.clear();
    return finish_from(eigenvectors_from(part<SmallestProblem<T, D>>(Which::smallest, k).triplets));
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
  template <class Part = SymmetricProblem<T, D>>
  MeasuredTriplets<T, D> part(Which end, Index k) {
    Options options = request_.options;
    options.which = end;
    options.symmetric = std::same_as<Part, SymmetricProblem<T, D>>;
    options.tol = options.symmetric ? tol_ : tol_ / 2;  // since the eigenvectors mix the triplets' residuals
    Request request = make_request(A_, k, options, /*with_u=*/!options.symmetric);
    request.norm = report_.norm;
    const Part problem(A_, request, problem_.interrupted);
    MeasuredTriplets<T, D> x = Runner<T, D>(problem, request, monitor_, rng_).solve();
    if (!report_.converged && failure_.empty()) failure_ = report_.hint;
    return x;
  }

  /// The result that the parts' vectors give together.
  MeasuredTriplets<T, D> finish_from(Matrix<T, D> V) {
    MeasuredTriplets<T, D> x = problem_.finish({.V = std::move(V), .U = A_.left_vectors(0)}, Finish::full, rng_);
    const Outcome outcome{.ending = Ending::settled,
                          .norm = report_.norm,
                          .values = cast<double>(x.triplets.s),
                          .residuals = x.residuals,
                          .finish = x.finish};
    monitor_.record_route("the vectors of the routes before", end_of(outcome));
    monitor_.conclude(Verdict(request_, first_iteration(request_), outcome));
    if (failure_.empty()) return x;
    report_.converged = false;
    report_.hint = failure_;
    return x;
  }

  const Problem<T, D>& problem_;
  const Operator<T, D>& A_;
  const Request& request_;
  Report& report_;
  Monitor& monitor_;
  Rng& rng_;
  double tol_ = request_.accuracy.tol();  // of the parts
  std::string failure_;                   // the hint of the first part that has not converged
};

}  // namespace tsvd::detail
