#pragma once

#include <tsvd/algorithms/solver/options.hpp>

namespace tsvd::detail {

/// What the choices below depend on. m >= n.
struct Shape {
  Index m, n;
  Index entries;     ///< multiplications in a product with one vector
  Index block;       ///< the operator's own preference
  double epsilon;    ///< of the scalar type
  double precision;  ///< of a product: epsilon, or more for an operator that is less exact
};

/// The request checked, and every default filled in. Values and residuals are those of 2^exponent A.
struct Plan {
  Plan(const Shape& shape, const Rank& rank, const Options& options);

  /// r for that many wanted triplets.
  Index basis(Index k, Method method) const;
  /// What r becomes when a basis of that size makes no progress: no more, if the user fixed it or it is large already.
  Index grown_basis(Index r, Method method) const;
  /// b and r for the paper's Algorithm 1 or 2.
  std::pair<Index, Index> paper_sizes() const;
  /// How many vectors a method holds at most, on the long side and on the short.
  std::pair<Index, Index> vectors(Method method) const;
  Index max_restarts(Method method) const;
  /// How far from orthonormal the Gram basis may be; 0 for rounding.
  double drift() const;
  /// The passes that forming A'A may cost: few solves take less.
  double spare_passes() const;

  /// The residual norm that the stopping rule allows.
  double allowed(double sigma, double sigma_1) const;
  /// The residual norm at which a method stops improving.
  double attainable(double sigma, double sigma_1, Method method) const;
  /// Golub-Kahan usually reaches this residual norm, so nothing above it is put down to rounding without a try.
  double resolution(double sigma_1) const;
  /// Whether the Ritz values of A'A are sharp enough near sigma to decide anything by: what has converged, what is a
  /// copy, and how many values there are.
  bool gram_resolves(double sigma, double sigma_1) const;
  /// A rank by threshold or energy takes only values above this. It is never below the rounding of a zero.
  double cutoff(double sigma_1) const;
  /// The size of the noise that is added to each entry of a guess.
  double guess_noise() const;
  /// A measured residual that has stopped falling counts as converged below this.
  double floor(double sigma_1) const;
  /// A residual norm as it is reported.
  double relative(double residual, double sigma, double sigma_1) const;

  Shape shape;
  Rank rank;
  Options options;
  double tol;
  Index b;
  int exponent = 0;
  double frobenius = 0;  ///< set if the rank is by energy
  double aim = 0.5;      ///< estimates must reach this share of what is allowed: the last rotation mixes residuals
};

/// The power of two that brings entries of that size near 1, or 0 if fourth powers of sigma are in range as it is.
int scaling_exponent(double magnitude, int max_exponent);

}  // namespace tsvd::detail
