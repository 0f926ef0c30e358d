// One attempt's iteration: from a start block, by one method, to the wanted right vectors.
#pragma once

#include <tsvd/algorithms/krylov/golub_kahan.hpp>
#include <tsvd/algorithms/krylov/gram.hpp>
#include <tsvd/algorithms/solver/convergence/hiding.hpp>
#include <tsvd/algorithms/solver/driver.hpp>
#include <tsvd/algorithms/solver/subspace.hpp>

namespace tsvd::detail {

/// What an attempt has found.
template <Scalar T, Device D>
struct Vectors {
  Matrix<T, D> V;
  Matrix<T, D> U;  ///< no columns, unless Golub-Kahan has found the smallest values, for which A V would be too inexact
};

/// `count` random mixtures of the guess, with noise in which a direction that it lacks can grow.
template <Scalar T, Device D>
Matrix<T, D> perturbed(const View<T, D>& guess, Index count, double noise, Rng& rng) {
  Matrix<T, D> weights(guess.device(), guess.cols(), count);
  Matrix<T, D> X(guess.device(), guess.rows(), count);
  weights = randn(rng);
  X = randn(rng);
  X = noise * X + guess * weights;
  return X;
}

/// The vectors that an attempt starts from: `count` mixtures of its guess; else the caller's start block; else none.
template <Scalar T, Device D>
Matrix<T, D> start_vectors(const Operator<T, D>& A, const Plan& plan, const Attempt& attempt, const View<T, D>& last,
                           Index count, Rng& rng) {
  if (attempt.from == Attempt::From::last_result) return perturbed(last, count, plan.accuracy.guess_noise(), rng);
  Matrix<T, D> X = A.right_vectors(0);
  if (attempt.from == Attempt::From::callers_guess) {
    const HostMatrix<>& guess = plan.options.guess;
    X = to_device(cast<T>(HostMatrix<>(guess * (std::sqrt(guess.cols()) / norm(guess)))));  // columns of about length 1
    return perturbed(X, count, probes_guess(attempt.method, plan.tuning.b) ? 0 : plan.accuracy.guess_noise(), rng);
  }
  if (plan.options.start.cols() > 0) X = to_device(cast<T>(plan.options.start));
  return X;
}

/// The locked vectors that are the answer, in order. Only a solve that was cancelled early can have fewer than k.
template <Scalar T, Device D>
Matrix<T, D> collect(const View<T, D>& locked, const std::vector<Index>& places, Index k, const Monitor& monitor,
                     Rng& rng) {
  const Steps step(locked.device(), "collect");
  const Index found = monitor.time_for(std::ssize(places));
  Matrix<T, D> V = like(locked, monitor.in_haste() ? found : std::max(k, found));
  for (Index i = 0; i < found; ++i) V.col(i) = locked.col(places[i]);
  V.right_cols(V.cols() - found) = randn(rng);
  return V;
}

/// A'A for one attempt, formed at once if that is likely to pay.
template <Scalar T, Device D>
std::shared_ptr<NormalMap<T, D>> normal_for(const Operator<T, D>& A, const Plan& plan, const Attempt& attempt,
                                            Monitor& monitor) {
  const auto interrupted = [&monitor] {
    monitor.poll();
    return monitor.cancelled();
  };
  const auto G = std::make_shared<NormalMap<T, D>>(A, interrupted);
  const double passes = plan.tuning.forming_passes;
  if (attempt.method != Method::gram || passes == 0) return G;
  if (attempt.direct)
    G->form_within(plan.target.is_top_of_svd() ? passes : impossible);
  else
    G->form_within(passes * saved_by_forming(A));
  G->form_when_overdue();
  return G;
}

template <Scalar T, Device D>
std::unique_ptr<Factorization<T, D>> make_factorization(const Operator<T, D>& A, const Operator<T, D>& G,
                                                        const Plan& plan, const Attempt& attempt, Index r, Rng rng) {
  const Tuning& tuning = plan.tuning;
  if (tuning.has_long_basis(attempt.method))
    return std::make_unique<GolubKahan<T, D>>(A, tuning.b, r, rng, plan.target.which);
  const std::optional<Filter>& filter = attempt.filter;
  const bool may_drift = !filter && attempt.from != Attempt::From::last_result;
  const LanczosSettings settings{.b = tuning.b,
                                 .r = r,
                                 .rng = rng,
                                 .drift = may_drift ? tuning.drift : 0,
                                 .label = plan.target.singular ? "Gram" : "Lanczos"};
  return std::make_unique<BlockLanczos<T, D>>(filter ? chebyshev(G, filter->degree, filter->low, filter->high) : G,
                                              attempt.target(plan), settings);
}

/// Runs the attempt on a tall A, with G = A'A, or for eigenvalues G = A. `found` comes with the last attempt's vectors,
/// if any, and gets this one's, unless the ending is `blurred`, `slow` or `misled`.
template <Scalar T, Device D>
Ending iterate(const Operator<T, D>& A, const Operator<T, D>& G, const Plan& plan, Attempt& attempt,
               Vectors<T, D>& found, Monitor& monitor, Rng& rng) {
  Matrix<T, D>& V = found.V;
  const Method method = attempt.method;
  const Index r = plan.tuning.basis(std::max<Index>(plan.rank.k, 1), method);
  const Matrix<T, D> start = start_vectors(A, plan, attempt, V, method == Method::randomized ? r : plan.tuning.b, rng);
  const Rng own = rng.split();
  Convergence convergence(plan, attempt);

  if (method == Method::randomized) {
    const Index given = std::min(start.cols(), A.cols());
    Matrix<T, D> Q = A.right_vectors(std::max(r, given));
    Q = randn(rng);
    Q.left_cols(given) = start.left_cols(given);
    const Ending ending = subspace_iteration(A, Q, plan, convergence, monitor, rng);
    if (ending != Ending::misled) V = collect(Q, convergence.answer(), plan.rank.k, monitor, rng);
    return ending;
  }

  const auto f = make_factorization(A, G, plan, attempt, r, own);
  if (start.cols() > 0) f->start(start);
  Driver<T, D> driver{.A = A,
                      .f = *f,
                      .method = method,
                      .plan = plan,
                      .convergence = convergence,
                      .detour = {plan, attempt},
                      .monitor = monitor};
  const Ending ending = driver.run();
  attempt.norm = convergence.norm();
  if (ending == Ending::blurred || ending == Ending::slow) return ending;
  const std::vector<Index> answer = convergence.answer();
  V = collect(std::move(*f).only_locked(), answer, plan.rank.k, monitor, rng);
  if (plan.target.is_bottom_of_svd() && method == Method::lanczos)
    found.U = collect(static_cast<GolubKahan<T, D>&>(*f).locked_Y(), answer, plan.rank.k, monitor, rng);
  return ending;
}

}  // namespace tsvd::detail
