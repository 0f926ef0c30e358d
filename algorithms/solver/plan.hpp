#pragma once

#include <tsvd/algorithms/krylov/target.hpp>
#include <tsvd/algorithms/solver/accuracy.hpp>
#include <tsvd/algorithms/solver/tuning.hpp>

namespace tsvd::detail {

/// All that stays the same during a solve.
struct Plan {
  Shape shape;
  Rank rank;
  Options options;  ///< a copy, so that callbacks with state are this solve's own
  Target target;
  Accuracy accuracy;
  Tuning tuning;
  double frobenius = 0;  ///< of the scaled matrix, if the rank is by energy

  bool by_count() const { return rank.by == Rank::By::count; }
  bool by_threshold() const { return rank.by == Rank::By::threshold; }
  bool by_energy() const { return rank.by == Rank::By::energy; }
};

/// One run of one method, from a start block to measured triplets. Most solves need only one.
struct Attempt {
  Method method;
  /// Where it starts: from random vectors or the caller's start block, or from a guess.
  enum class From { scratch, callers_guess, last_result } from;
  /// Estimates must reach this share of the residual that is allowed, since the finish mixes residuals.
  double aim = 0.5;
  /// By what factor the attempt before this one missed.
  double last_excess = std::numeric_limits<double>::infinity();
  /// What it has found: Ritz vectors; or the wanted eigenvectors of a formed G; or all n of those.
  enum class Vectors { ritz, exact, all } vectors = Vectors::ritz;

  bool direct = false;                ///< whether a dense eigensolver takes the place of the iteration, if it can
  bool may_go_direct = true;          ///< if the iteration proves slow; no solve does so twice
  std::optional<Filter> filter = {};  ///< what block Lanczos runs on in place of G
  double norm = 0;                    ///< the largest magnitude of any value that the solve has seen

  Index degree() const { return filter ? filter->degree : 1; }
  Target target(const Plan& plan) const { return {plan.target.which, plan.target.singular, filter}; }
};

/// Why an attempt's iteration ended.
enum class Ending {
  settled,    ///< the wanted vectors are locked
  limit,      ///< the restarts ran out
  stuck,      ///< the largest basis made no progress
  slow,       ///< `auto` has changed the attempt to one that should be faster
  cancelled,  ///< by the caller, before they were
  blurred,    ///< `auto` saw that A'A cannot decide this problem, and leaves it to Golub-Kahan
  misled,     ///< the guess may have hidden a value from subspace iteration, which must start again without it
};

}  // namespace tsvd::detail
