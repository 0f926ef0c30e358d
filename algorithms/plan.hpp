#pragma once

#include <tsvd/algorithms/options.hpp>

namespace tsvd::detail {

/// What the choices below depend on. m >= n.
struct Shape {
  Index m, n;
  Index entries;  ///< multiplications in a product with one vector
  Index block;    ///< the operator's own preference
  double precision;
};

/// The request checked, and every default filled in. Values and residuals are those of 2^exponent A.
struct Plan {
  Plan(const Shape& shape, const Rank& rank, const Options& options);

  /// r for that many wanted triplets.
  Index basis(Index k, Method method) const;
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
  /// A residual that has stopped falling counts as converged below this.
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
