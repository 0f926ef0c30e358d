#pragma once

#include <cmath>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include <tsvd/algorithms/restarts/restart.hpp>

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

  By by = By::count;
  Index k = 0;
  double level = 0;
};

/// Every value above T.
inline Rank threshold(double T) { return {Rank::By::threshold, T}; }
/// The fewest values whose squares hold that share of the squared Frobenius norm.
inline Rank energy(double share) { return {Rank::By::energy, share}; }

enum class Method {
  automatic,   ///< gram, or lanczos where A'A is too blurred for the tolerance
  lanczos,     ///< block Golub-Kahan
  gram,        ///< block Lanczos on A'A
  randomized,  ///< subspace iteration
};

/// "auto", "lanczos", "gram" or "randomized"
std::string_view name(Method method);
Method method_named(std::string_view name);

/// The state of a solve at one convergence test.
struct Progress {
  Index cycle = 0;
  Index products = 0;
  double seconds = 0;
  Index converged = 0;
  std::vector<double> values;     ///< the best estimates of the wanted values
  std::vector<double> residuals;  ///< estimates, relative as in the result
};

/// Fields that are left empty or 0 are chosen from the problem.
struct Options {
  std::optional<double> tol = {};  ///< 1e-8, or 1e-4 in float; 0 asks for all that rounding allows
  Method method = Method::automatic;
  Strategy restart = {};
  Index block = 0;   ///< b
  Index basis = 0;   ///< r
  Index cycles = 0;  ///< p: run the paper's Algorithm 2 or 1 for exactly this many, whatever the residuals
  std::optional<Index> max_restarts = {};  ///< 10000, or 1000 rounds of subspace iteration
  std::uint64_t seed = 0;
  int threads = 0;            ///< for a matrix that is not an operator yet; an operator has its context
  bool values_only = false;   ///< leave U empty
  bool must_converge = true;  ///< throw NotConverged rather than return a result that says so

  /// The first block, exactly. It has min(m, n) rows: right vectors, or left ones if A is wide. Its width is b.
  HostMatrix<> start = {};
  /// Vectors on that same side from a similar problem. They are mixed with random ones, so a stale guess costs only
  /// time.
  HostMatrix<> guess = {};

  /// The stopping rule: the residual norm that a triplet may have. The default is tol * sigma.
  std::function<double(double sigma, double sigma_1, double tol)> allowed = {};
  std::function<void(const Progress&)> watch = {};
  /// Asked after each step. Once true, the solve ends with the best result so far.
  std::function<bool()> cancel = {};

  /// Chooses the directions that each step multiplies, such as `expansions::narrow`. A named method has `full`.
  Expansion expand = {};

  /// A solve that is cancelled before it has run for this many seconds ends at once, with only as many triplets as it
  /// has found and can finish in a few tenths of a second. Otherwise it gives all k.
  double quick_cancel_seconds = 0;

  Which which = Which::largest_magnitude;
  /// Find eigenpairs of a symmetric A, which is what `eigs` does. Then s has their signed values, and U is V.
  bool symmetric = false;
};

namespace detail {

/// Whether the options ask for the largest singular values, which is all that some shortcuts are good for.
inline bool wants_top_of_svd(const Options& options) {
  return !options.symmetric && (options.which == Which::largest || options.which == Which::largest_magnitude);
}

}  // namespace detail
}  // namespace tsvd
