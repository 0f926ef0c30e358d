#pragma once

#include <cmath>

#include <tsvd/lib/block.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd {

/// How many triplets are wanted: a number k, `threshold(T)` or `energy(F)`.
struct Rank {
  enum class By { count, threshold, energy };
  Rank(Index count) : k(count) {}  // NOLINT(google-explicit-constructor): svd(A, 10)
  /// A count that was computed in floating point must be whole.
  template <std::floating_point Real>
  Rank(Real count) {  // NOLINT(google-explicit-constructor)
    detail::require(count == std::trunc(count) && std::abs(count) < 1e18,
                    "k must be a whole number, not {}; for a level, write threshold(T) or energy(F)", count);
    k = static_cast<Index>(count);
  }
  Rank(By rule, double value) : by(rule), level(value) {}

  bool by_count() const { return by == By::count; }
  bool by_threshold() const { return by == By::threshold; }
  bool by_energy() const { return by == By::energy; }

  By by = By::count;
  Index k = 0;
  double level = 0;
};

/// Every value above T.
inline Rank threshold(double T) { return {Rank::By::threshold, T}; }
/// The fewest values whose squares hold that share of the squared Frobenius norm.
inline Rank energy(double share) { return {Rank::By::energy, share}; }

}  // namespace tsvd
