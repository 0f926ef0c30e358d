// Where a value can hide from a block of b vectors, although all residuals are small.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <tsvd/algorithms/solver/options.hpp>

namespace tsvd::detail {

/// A wider block costs more products. A narrower one costs more rounds, and misses more.
inline constexpr Index usual_block = 4;

/// A guess may lack a direction. A wide block finds that in the noise which is added to the guess. A narrow one has too
/// little room, so it takes the guess as it is, and a probe follows.
inline bool probes_guess(Method method, Index b) { return b < usual_block && method != Method::randomized; }

/// The width of the narrowest run of b of the descending `values` that has sigma in it; infinite if there is none.
/// A block has room to see one more value near sigma only if this is wide.
inline double spread(const std::vector<double>& values, double sigma, Index b) {
  const Index place = std::ranges::lower_bound(values, sigma, std::greater<>()) - values.begin();
  double narrowest = std::numeric_limits<double>::infinity();
  for (Index first = std::max<Index>(0, place - b + 1); first <= place && first + b <= std::ssize(values); ++first)
    narrowest = std::min(narrowest, values[first] - values[first + b - 1]);
  return narrowest;
}

/// Values closer than this many times the residual they converge to are copies. A block misses one that is further off
/// with a chance of about the width to the power 1 - b.
inline double copy_width(Index b) {
  constexpr double at_four = 40;  // for a chance of about 1e-5 at b = 4; narrower blocks need more
  return std::pow(at_four, 4 / static_cast<double>(std::min<Index>(b, 4)));
}

/// Whether `depth` Lanczos steps rule out a value that lies a relative `gap` above all that they found. One random
/// vector misses it with probability at most 1.648 sqrt(n) exp(-sqrt(gap) (2 depth - 1)) (Kuczynski and Wozniakowski,
/// 1992), and b vectors with the b-th power of that.
inline bool rules_out(double gap, Index depth, Index n, Index b) {
  constexpr double log_odds = 23;  // against a miss: a chance of 1e-10
  const double gain = std::sqrt(gap) * static_cast<double>(2 * depth - 1);
  return gain >= std::log(1.648 * std::sqrt(static_cast<double>(n))) + log_odds / static_cast<double>(b);
}

}  // namespace tsvd::detail
