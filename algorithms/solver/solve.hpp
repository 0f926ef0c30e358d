// A whole solve: plan, scale and orient A, find the triplets, and report them in A's own units.
#pragma once

#include <tsvd/algorithms/lanc_svd.hpp>
#include <tsvd/algorithms/operators/replicated.hpp>
#include <tsvd/algorithms/operators/symmetric.hpp>
#include <tsvd/algorithms/rand_svd.hpp>
#include <tsvd/algorithms/solver/convergence/penalties.hpp>
#include <tsvd/algorithms/solver/eigenpairs.hpp>
#include <tsvd/algorithms/solver/svd.hpp>

namespace tsvd::detail {

/// The first k triplets of Algorithm 1 or 2 after p cycles, whatever their residuals.
template <Scalar T, Device D>
MeasuredTriplets<T, D> as_in_paper(const Operator<T, D>& A, const Plan& plan, bool with_u, Report& report, Rng& rng) {
  const Method method = plan.tuning.first_method;
  const auto [b, r] = plan.tuning.paper_sizes();
  const Index k = plan.rank.k;
  const Index p = plan.options.cycles;
  require_room(A, plan.tuning.vectors(method, with_u));
  const Triplets<T, D> all = method == Method::lanczos ? lanc_svd(A, r, p, b, rng) : rand_svd(A, r, p, b, rng);
  MeasuredTriplets<T, D> x = measured<T, D>(A, {all.U.left_cols(k), all.s.top_rows(k), all.V.left_cols(k)}, plan);
  const Attempt only{method, Attempt::From::scratch};
  report.method = method;
  report.restarts = p - 1;
  report.norm = x.triplets.s(0);
  report.converged = MeasuredConvergence(plan, only, cast<double>(x.triplets.s), x.residuals).meets_rule();
  report.hint = report.converged ? "" : "raise p or r";
  return x;
}

/// The triplets that the plan asks for, of a tall A.
template <Scalar T, Device D>
MeasuredTriplets<T, D> find_triplets(const Operator<T, D>& A, const Plan& plan, bool with_u, Report& report) {
  Rng rng{plan.options.seed};
  if (plan.options.cycles > 0) return as_in_paper(A, plan, with_u, report, rng);
  Monitor monitor(plan, report, A.device().ranks());
  MeasuredTriplets<T, D> x = plan.options.symmetric ? Eigenproblem<T, D>(A, plan, report, monitor, rng).solve()
                                                    : to_tolerance(A, plan, with_u, report, monitor, rng);
  if (report.converged) look_for_lost_values(A, x, plan, report, rng);
  return x;
}

/// Eigenvectors stand on both sides. Each side is spread over the ranks as the caller's operator has it.
template <Scalar T, Device D>
void put_on_both_sides(const Operator<T, D>& A, Triplets<T, D>& x, bool with_u) {
  x.U = A.left_vectors(with_u ? x.V.cols() : 0);
  if (with_u) respread<T, D>(x.V, x.U);
  if (spread_alike(x.V, A.right_vectors(0))) return;
  Matrix<T, D> own_rows = A.right_vectors(x.V.cols());
  respread<T, D>(x.V, own_rows);
  x.V = std::move(own_rows);
}

template <Scalar T, Device D>
Result<T, D> solve_on_this_rank(const Operator<T, D>& input, const Rank& rank, const Options& options) {
  const Plan plan = make_plan(input.map(), rank, options);
  require_same_on_all(input.device().ranks(), "what they ask for", rank.by, rank.k, rank.level, options.method,
                      options.tol.value_or(-1), options.block, options.basis, options.cycles, options.seed,
                      options.max_restarts.value_or(-1), options.values_only, options.which, options.symmetric);
  const int exponent = plan.shape.exponent;
  const Operator<T, D> whole = options.symmetric ? symmetric_part(replicated(input), exponent) : input;
  const bool flip = is_wide(whole) && options.cycles == 0;  // the paper's algorithms take A as it is
  const Operator<T, D> A = (flip ? whole.t() : whole).counting(exponent);
  const bool with_u = !options.values_only || flip;  // only the long side can be spared

  Result<T, D> result(A.device());
  auto [x, residuals] = find_triplets(A, plan, with_u, result);

  if (flip) std::swap(x.U, x.V);
  if (options.symmetric) put_on_both_sides(input, x, with_u);
  result.U = options.values_only ? input.left_vectors(0) : std::move(x.U);
  result.V = std::move(x.V);
  fix_signs(result.U, result.V);
  const double sigma_1 = plan.target.is_top_of_svd() && x.s.rows() > 0 ? x.s(0) : result.norm;
  for (Index i = 0; i < x.s.rows(); ++i) {
    result.s.push_back(std::ldexp(x.s(i), -exponent));
    result.residuals.push_back(plan.accuracy.relative(residuals(i), x.s(i), sigma_1));
    require(std::isfinite(result.s[i]), "the {}, {:.3g} * 2^{}, overflows",
            options.symmetric ? "largest eigenvalue" : "largest singular value", x.s(i), -exponent);
  }
  result.norm = std::ldexp(sigma_1, -exponent);
  result.symmetric = options.symmetric;
  result.products = A.counts().products;
  result.passes = A.counts().passes;
  input.count(result.products, result.passes);
  release_scratch(A.device());
  return result;
}

template <Scalar T, Device D>
Result<T, D> solve(const Operator<T, D>& A, const Rank& rank, const Options& options) {
  return made_collectively(A.device().ranks(), [&] { return solve_on_this_rank(A, rank, options); });
}

}  // namespace tsvd::detail
