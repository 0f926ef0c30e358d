// One end of the spectrum: iterate, finish, measure, and try again if that falls short.
#pragma once

#include <tsvd/algorithms/solver/convergence/measured.hpp>
#include <tsvd/algorithms/solver/direct.hpp>
#include <tsvd/algorithms/solver/iterate.hpp>
#include <tsvd/algorithms/solver/request.hpp>
#include <tsvd/algorithms/solver/short_finish.hpp>
#include <tsvd/algorithms/solver/two_sided_finish.hpp>

namespace tsvd::detail {

inline Target target_of(const Options& options) {
  if (options.symmetric) return {.which = options.which, .singular = false};
  return {.which = wants_top_of_svd(options) ? Which::largest : Which::smallest, .singular = true};
}

template <Scalar T, Device D>
Plan make_plan(const LinearMap<T, D>& A, const Rank& rank, const Options& options) {
  const Shape shape = Shape::of(A);
  check_square(A.rows, A.cols, options);
  check_options(shape.n, rank, options);
  const bool needs_norm = rank.by == Rank::By::energy;
  require(A.frobenius || !needs_norm,
          "a rank by energy needs the matrix's entries, and this operator has none to read");
  return {.shape = shape,
          .rank = rank,
          .options = options,
          .target = target_of(options),
          .accuracy = Accuracy(shape, rank, options),
          .tuning = Tuning(shape, rank, options),
          .frobenius = needs_norm ? std::ldexp(A.frobenius(), shape.exponent) : 0};
}

/// Writes into the report how the last attempt ended. Its norm is still that of the scaled matrix.
inline void conclude(Report& report, bool converged, Ending ending, const MeasuredConvergence& outcome) {
  report.converged = converged;
  report.norm = outcome.sigma_1();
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
  if (!plan.target.is_top_of_svd() || attempt.method != Method::gram || attempt.from == Attempt::From::last_result)
    return std::nullopt;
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

/// Finds the attempt's vectors, by a dense eigensolver or by iterating.
template <Scalar T, Device D>
Ending find_vectors(const Operator<T, D>& A, const std::shared_ptr<NormalMap<T, D>>& normal, const Plan& plan,
                    Attempt& attempt, Vectors<T, D>& found, Monitor& monitor, Rng& rng) {
  const Operator<T, D> G = plan.target.singular ? Operator<T, D>(normal) : A;
  const bool asked = std::exchange(attempt.direct, false);
  if (asked) attempt.may_go_direct = false;
  // The largest singular values are found sooner than A'A is by products.
  const bool direct = asked && (normal->formed() || !plan.target.is_top_of_svd()) && has_room_for_direct(A);
  if (!direct) return iterate(A, G, plan, attempt, found, monitor, rng);
  if (!normal->formed()) return solve_directly(A, entries_of(G), plan, attempt, found.V, monitor);
  A.count(2 * A.cols(), 0);
  return solve_directly(A, cast<double>(to_host(*normal->formed())), plan, attempt, found.V, monitor);
}

/// The finish that measures by products with A itself.
template <Scalar T, Device D>
MeasuredTriplets<T, D> long_finish(const Operator<T, D>& A, Vectors<T, D> found, const Plan& plan,
                                   const Attempt& attempt, Monitor& monitor, Rng& rng) {
  if (!plan.target.singular) return finish_eigenpairs(A, std::move(found.V), plan, rng);
  if (found.U.cols() > 0)
    return finish_two_sided(A, std::move(found.U), std::move(found.V), plan, attempt, monitor, rng);
  return finish(A, std::move(found.V), plan, attempt, rng);
}

/// Makes attempts on a tall A until one has converged or none could do better.
template <Scalar T, Device D>
MeasuredTriplets<T, D> to_tolerance(const Operator<T, D>& A, const Plan& plan, bool wants_u, Report& report,
                                    Monitor& monitor, Rng& rng) {
  const bool has_guess = uses_guess(plan.rank, plan.options);
  Attempt attempt{.method = plan.tuning.first_method,
                  .from = has_guess ? Attempt::From::callers_guess : Attempt::From::scratch,
                  .direct = plan.tuning.direct,
                  .norm = report.norm};
  Vectors<T, D> found{.V = A.right_vectors(0), .U = A.left_vectors(0)};
  while (true) {
    report.method = attempt.method;
    require_room(A, plan.tuning.vectors(attempt.method, wants_u));
    const Rng at_start = rng;
    const auto G = normal_for(A, plan, attempt, monitor);
    const Ending ending = find_vectors(A, G, plan, attempt, found, monitor, rng);
    release_scratch(A.device());

    if (ending == Ending::slow) continue;
    if (ending == Ending::blurred) {  // keep nothing, and draw the same numbers again: start as `lanczos` would
      attempt.method = Method::lanczos;
      attempt.filter.reset();
      attempt.norm = 0;
      rng = at_start;
      continue;
    }
    if (ending == Ending::misled) {
      attempt.from = Attempt::From::scratch;
      continue;
    }
    if (auto x = try_short_finish(A, *G, found.V, plan, attempt, ending, wants_u, report)) return std::move(*x);
    G->release();
    if (!wants_u) require_room(A, plan.tuning.vectors(attempt.method, true));  // the measuring needs U after all

    MeasuredTriplets<T, D> x = long_finish(A, std::move(found), plan, attempt, monitor, rng);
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
    found = {.V = std::move(x.triplets.V), .U = A.left_vectors(0)};
    if (found.V.cols() == 0) attempt.from = Attempt::From::scratch;  // a threshold may leave nothing to start from
  }
}

}  // namespace tsvd::detail
