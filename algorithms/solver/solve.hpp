// A whole solve: plan, scale and orient A, iterate, finish, measure, and try again if that falls short.
#pragma once

#include <tsvd/algorithms/lanc_svd.hpp>
#include <tsvd/algorithms/rand_svd.hpp>
#include <tsvd/algorithms/solver/convergence/measured.hpp>
#include <tsvd/algorithms/solver/direct.hpp>
#include <tsvd/algorithms/solver/iterate.hpp>
#include <tsvd/algorithms/solver/short_finish.hpp>
#include <tsvd/algorithms/solver/svd.hpp>

namespace tsvd::detail {

template <Scalar T, Device D>
Plan make_plan(const LinearMap<T, D>& A, const Rank& rank, const Options& options) {
  const Shape shape = Shape::of(A);
  check_options(shape.n, rank, options);
  const bool needs_norm = rank.by == Rank::By::energy;
  require(A.frobenius || !needs_norm,
          "a rank by energy needs the matrix's entries, and this operator has none to read");
  return {.shape = shape,
          .rank = rank,
          .options = options,
          .accuracy = Accuracy(shape, rank, options),
          .tuning = Tuning(shape, rank, options),
          .frobenius = needs_norm ? std::ldexp(A.frobenius(), shape.exponent) : 0};
}

/// Writes into the report how the last attempt ended.
inline void conclude(Report& report, bool converged, Ending ending, const MeasuredConvergence& outcome) {
  report.converged = converged;
  report.hint = converged ? outcome.advice(report.restarts) : outcome.failure(ending, report.restarts);
}

/// Whether the last estimates show that the short finish is likely to hold.
inline bool looks_sharp(const Progress& last, const Plan& plan, bool wants_u) {
  for (std::size_t i = 0; i < last.values.size(); ++i) {
    const double sigma = std::ldexp(last.values[i], plan.shape.exponent);
    const double sigma_1 = std::ldexp(last.values[0], plan.shape.exponent);
    if (!plan.accuracy.holds_through_gram(last.residuals[i] * sigma, sigma, sigma_1)) return false;
    if (wants_u && !plan.accuracy.gram_measures_to_rounding(sigma, sigma_1)) return false;
  }
  return true;
}

/// The result of a Gram attempt by the short finish, if that can be trusted. It then takes V.
template <Scalar T, Device D>
std::optional<MeasuredTriplets<T, D>> try_short_finish(const Operator<T, D>& A, NormalMap<T, D>& G, Matrix<T, D>& V,
                                                       const Plan& plan, const Attempt& attempt, Ending ending,
                                                       bool wants_u, Report& report) {
  if (attempt.method != Method::gram || attempt.from == Attempt::From::last_result) return std::nullopt;
  if (wants_u && !plan.tuning.may_switch) return std::nullopt;  // a named method takes no shortcut
  // What was cut short is worth more as it is than lost for want of memory.
  const bool settled = ending == Ending::settled;
  const bool last_chance = !wants_u && !settled && !has_room(A, plan.tuning.vectors(Method::gram, true));
  const bool promising =
      settled && attempt.vectors != Attempt::Vectors::all && looks_sharp(report.history.back(), plan, wants_u);
  if (!promising && !last_chance) return std::nullopt;

  const auto* const exact = attempt.vectors == Attempt::Vectors::exact ? &report.history.back().values : nullptr;
  auto [U, s, residuals] = short_finish<T, D>(A, G, V, exact, wants_u, plan);
  const MeasuredConvergence outcome(plan, attempt, cast<double>(s), residuals);
  const bool converged = settled && outcome.holds_without_u();
  if (!converged && !last_chance) return std::nullopt;
  conclude(report, converged, ending, outcome);
  MeasuredTriplets<T, D> x{{std::move(U), s, std::move(V).shrink(s.rows())}, std::move(residuals)};
  if (wants_u) straighten(x, plan);
  return x;
}

/// Makes attempts on a tall A until one has converged or none could do better.
template <Scalar T, Device D>
MeasuredTriplets<T, D> to_tolerance(const Operator<T, D>& A, const Plan& plan, bool wants_u, Report& report, Rng& rng) {
  const bool has_guess = norm(plan.options.guess) > 0;
  Attempt attempt{plan.tuning.first_method, has_guess ? Attempt::From::callers_guess : Attempt::From::scratch};
  Monitor monitor(plan, report, A.device().ranks());
  Matrix<T, D> V = A.right_vectors(0);
  while (true) {
    report.method = attempt.method;
    require_room(A, plan.tuning.vectors(attempt.method, wants_u));
    const Rng at_start = rng;
    const auto G = normal_for(A, plan, attempt.method, monitor);
    const Ending ending = plan.tuning.direct && G->formed() && has_room_for_direct(A)
                              ? solve_directly<T, D>(A, *G->formed(), plan, attempt, V, monitor)
                              : iterate(A, Operator<T, D>(G), plan, attempt, V, monitor, rng);
    release_scratch(A.device());

    if (ending == Ending::blurred) {  // keep nothing, and draw the same numbers again: start as `lanczos` would
      attempt.method = Method::lanczos;
      rng = at_start;
      continue;
    }
    if (ending == Ending::misled) {
      attempt.from = Attempt::From::scratch;
      continue;
    }
    if (auto x = try_short_finish(A, *G, V, plan, attempt, ending, wants_u, report)) return std::move(*x);
    G->release();
    if (!wants_u) require_room(A, plan.tuning.vectors(attempt.method, true));  // the measuring needs U after all

    MeasuredTriplets<T, D> x = finish(A, std::move(V), plan, attempt, rng);
    const MeasuredConvergence outcome(plan, attempt, cast<double>(x.triplets.s), x.residuals);
    const std::optional<Attempt> next = ending == Ending::settled ? outcome.next_attempt() : std::nullopt;
    if (!next) {
      conclude(report, ending == Ending::settled && outcome.converged(), ending, outcome);
      return x;
    }
    monitor.poll();
    if (monitor.cancelled()) {
      conclude(report, false, Ending::cancelled, outcome);
      return x;
    }
    attempt = *next;
    V = std::move(x.triplets.V);
    if (V.cols() == 0) attempt.from = Attempt::From::scratch;  // a threshold may leave nothing to start from
  }
}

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
  report.converged = MeasuredConvergence(plan, only, cast<double>(x.triplets.s), x.residuals).meets_rule();
  report.hint = report.converged ? "" : "raise p or r";
  return x;
}

template <Scalar T, Device D>
Result<T, D> solve_on_this_rank(const Operator<T, D>& input, const Rank& rank, const Options& options) {
  const Plan plan = make_plan(input.map(), rank, options);
  require_same_on_all(input.device().ranks(), "what they ask for", rank.by, rank.k, rank.level, options.method,
                      options.tol.value_or(-1), options.block, options.basis, options.cycles, options.seed,
                      options.max_restarts.value_or(-1), options.values_only);
  const int exponent = plan.shape.exponent;
  const bool flip = is_wide(input) && options.cycles == 0;  // the paper's algorithms take A as it is
  const Operator<T, D> A = (flip ? input.t() : input).counting(exponent);
  const bool with_u = !options.values_only || flip;  // only the long side can be spared

  Result<T, D> result(A.device());
  Rng rng{options.seed};
  auto [x, residuals] =
      options.cycles > 0 ? as_in_paper(A, plan, with_u, result, rng) : to_tolerance(A, plan, with_u, result, rng);

  if (flip) std::swap(x.U, x.V);
  result.U = options.values_only ? input.left_vectors(0) : std::move(x.U);
  result.V = std::move(x.V);
  fix_signs(result.U, result.V);
  for (Index i = 0; i < x.s.rows(); ++i) {
    result.s.push_back(std::ldexp(x.s(i), -exponent));
    result.residuals.push_back(plan.accuracy.relative(residuals(i), x.s(i), x.s(0)));
    require(std::isfinite(result.s[i]), "the largest singular value, {:.3g} * 2^{}, overflows", x.s(0), -exponent);
  }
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
