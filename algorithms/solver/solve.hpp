// The solver: scale and orient A, iterate, finish, measure, and go on by a better method if that falls short.
#pragma once

#include <tsvd/algorithms/solver/driver.hpp>
#include <tsvd/algorithms/solver/finish.hpp>
#include <tsvd/algorithms/lanc_svd.hpp>
#include <tsvd/algorithms/rand_svd.hpp>
#include <tsvd/algorithms/solver/svd.hpp>
#include <tsvd/algorithms/solver/verdict.hpp>
#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

template <Scalar T, Device D>
void require_room(const Operator<T, D>& A, const Plan& plan, Method method) {
  const auto [long_vectors, short_vectors] = plan.vectors(method);
  const double bytes =
      flops(sizeof(T), A.left_vectors(0).rows(), long_vectors) + flops(sizeof(T), A.cols(), short_vectors);
  collectively(A.device().ranks(), [&] { A.device().require_memory(bytes, "the basis with the result"); });
}

/// `count` random mixtures of the guess, with enough noise that a direction it lacks keeps the residuals above the
/// tolerance until it is found.
template <Scalar T, Device D>
Matrix<T, D> perturbed(const View<T, D>& guess, Index count, const Plan& plan, Rng& rng) {
  Matrix<T, D> mix(guess.device(), guess.cols(), count), X(guess.device(), guess.rows(), count);
  mix = randn(rng), X = randn(rng);
  X = plan.guess_noise() * X + guess * mix;
  return X;
}

/// Runs one method on a tall A, from the guess V if there is one. V becomes the wanted right vectors.
template <Scalar T, Device D>
Ending iterate(const Operator<T, D>& A, const Plan& plan, Method method, Matrix<T, D>& V, Rng& rng, Monitor& monitor) {
  const Index k = std::max<Index>(plan.rank.k, 1), r = plan.basis(k, method);
  require_room(A, plan, method);
  Convergence convergence(plan, method, V.cols() > 0);
  Matrix<T, D> start = A.right_vectors(0);
  if (V.cols() > 0)
    start = perturbed(V, method == Method::randomized ? r : plan.b, plan, rng);
  else if (plan.options.start.cols() > 0)
    start = to_device(cast<T>(plan.options.start));

  const auto collect = [&](const View<T, D>& locked) {
    const Steps step(A.device(), "collect");
    const std::vector<Index> places = convergence.answer();
    V = A.right_vectors(std::max(plan.rank.k, std::ssize(places)));
    for (Index i = 0; i < std::ssize(places); ++i) V.col(i) = locked.col(places[i]);
    V.right_cols(V.cols() - std::ssize(places)) = randn(rng);  // only if cancelled in the first steps
  };
  const auto lanczos = [&](auto f) {
    if (start.cols() > 0) f.start(start);
    const Ending ending = restarted_lanczos(f, A, plan, method, convergence, monitor);
    if (ending == Ending::blurred) return ending;
    f.restart(start_from(HostMatrix<>()));  // so that only the locked vectors are formed
    collect(f.locked());
    return ending;
  };
  const Rng own{rng.seed, (rng.drawn += std::uint64_t{1} << 50) - (std::uint64_t{1} << 49)};
  if (method == Method::gram) return lanczos(Gram(formed_within(plan.spare_passes(), A), plan.b, r, own, plan.drift()));
  if (method == Method::lanczos) return lanczos(GolubKahan(A, plan.b, r, own));
  Matrix<T, D> Q = A.right_vectors(std::max(r, std::min(start.cols(), A.cols())));
  Q = randn(rng), Q.left_cols(std::min(start.cols(), Q.cols())) = start.left_cols(std::min(start.cols(), Q.cols()));
  const Ending ending = subspace_iteration(Q, A, plan, rng, convergence, monitor);
  if (ending != Ending::misled) collect(Q);
  return ending;
}

/// The triplets of a tall A, and their residual norms.
template <Scalar T, Device D>
std::pair<Triplets<T, D>, HostMatrix<>> to_tolerance(const Operator<T, D>& A, Plan& plan, Report& report, Rng& rng) {
  Monitor monitor(plan, report);
  Matrix<T, D> V = A.right_vectors(0);
  if (const HostMatrix<>& guess = plan.options.guess; guess.cols() > 0 && norm(guess) > 0)
    V = to_device(cast<T>(HostMatrix<>(guess * (std::sqrt(guess.cols()) / norm(guess)))));
  report.method = plan.options.method == Method::automatic ? Method::gram : plan.options.method;
  for (Verdict verdict(plan, report);;) {
    const Rng before = rng;
    const Ending ending = iterate(A, plan, report.method, V, rng, monitor);
    A.device().trim();
    if (ending == Ending::blurred) {  // nothing that A'A has said is kept
      report.method = Method::lanczos;
      rng = before;
      continue;
    }
    if (ending == Ending::misled) {
      V = A.right_vectors(0);
      continue;
    }
    const bool finished = ending == Ending::settled;
    if (plan.options.values_only && report.method == Method::gram) {
      auto [x, residuals] = finish_without_u(A, V, rng);
      keep_above_cutoff(x, plan);
      if (verdict.suffices_without_u(cast<double>(x.s), residuals, finished))
        return {std::move(x), std::move(residuals)};
    }
    if (plan.options.values_only) plan.options.values_only = false, require_room(A, plan, report.method);
    Triplets<T, D> x = rayleigh_ritz(A, std::move(V), rng);
    keep_above_cutoff(x, plan);
    HostMatrix<> residuals = measure(A.counting(), x);
    if (!verdict.try_again(cast<double>(x.s), residuals, finished, monitor.cancelled()))
      return {std::move(x), std::move(residuals)};
    V = std::move(x.V);
    plan.aim /= 4;
  }
}

/// The first k triplets of Algorithm 1 or 2, and their residual norms.
template <Scalar T, Device D>
std::pair<Triplets<T, D>, HostMatrix<>> as_in_paper(const Operator<T, D>& A, const Plan& plan, Report& report,
                                                    Rng& rng) {
  const auto [b, r] = plan.paper_sizes();
  const Index k = plan.rank.k, p = plan.options.cycles;
  require_room(A, plan, plan.options.method);
  report.method = plan.options.method, report.restarts = p - 1;
  const Triplets<T, D> all = report.method == Method::lanczos ? lanc_svd(A, r, p, b, rng) : rand_svd(A, r, p, b, rng);
  Triplets<T, D> x{all.U.left_cols(k), all.s.top_rows(k), all.V.left_cols(k)};
  HostMatrix<> residuals = measure(A.counting(), x);
  Verdict(plan, report).after_fixed_cycles(cast<double>(x.s), residuals);
  return {std::move(x), std::move(residuals)};
}

template <Scalar T, Device D>
Result<T, D> solve(const Operator<T, D>& input, const Rank& rank, const Options& options) {
  const LinearMap<T, D>& map = input.map();
  Plan plan(
      {std::max(map.rows, map.cols), std::min(map.rows, map.cols), map.entries, map.block, epsilon<T>, map.precision},
      rank, options);
  plan.exponent = scaling_exponent(map.largest, std::numeric_limits<T>::max_exponent);
  if (rank.by == Rank::By::energy) {
    require(map.frobenius != nullptr,
            "a rank by energy needs the matrix's entries, and this operator has none to read");
    plan.frobenius = std::ldexp(map.frobenius(), plan.exponent);
  }
  const bool flip = (input.rows() < input.cols() || input.right_vectors(0).device().split()) && options.cycles == 0;
  const Operator<T, D> A = (flip ? input.t() : input).counting(plan.exponent);
  plan.options.values_only = options.values_only && !flip;  // it is the long side that can be spared

  Result<T, D> result(A.device());
  Rng rng{options.seed};
  auto [x, residuals] = options.cycles > 0 ? as_in_paper(A, plan, result, rng) : to_tolerance(A, plan, result, rng);
  result.U = options.values_only ? input.left_vectors(0) : std::move(flip ? x.V : x.U);
  result.V = std::move(flip ? x.U : x.V);
  fix_signs(result.U, result.V);
  for (Index i = 0; i < x.s.rows(); ++i) {
    result.s.push_back(std::ldexp(x.s(i), -plan.exponent));
    result.residuals.push_back(plan.relative(residuals(i), x.s(i), x.s(0)));
    require(std::isfinite(result.s[i]), "the largest singular value, {:.3g} * 2^{}, overflows", x.s(0), -plan.exponent);
  }
  result.products = A.counts().products, result.passes = A.counts().passes;
  A.device().trim();
  return result;
}

}  // namespace tsvd::detail
