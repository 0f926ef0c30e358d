#pragma once

#include <cmath>
#include <optional>

#include <tsvd/dsl/dsl.hpp>

namespace tsvd::detail {

/// What Lanczos from one random vector v shows about values above a level that its Ritz values stay below.
///
/// Its next vector is p(G) v, for a polynomial whose roots are Ritz values: the present ones, and those that thick
/// restarts have dropped. That vector has length 1, so v holds at most 1 / |p(edge)| of an eigenvector beyond an edge
/// of the level (van Dorsselaer, Hochstenbach and van der Vorst, 2000). A random v holds about 1 / sqrt(n).
class SingleVectorProbe {
 public:
  explicit SingleVectorProbe(Index n) : log_chance_(std::log(static_cast<double>(n)) / 2) {}

  /// Follows one step. For each Ritz pair, `c` is |G x - theta x|.
  void step(const std::vector<double>& edges, const HostView<>& theta, const HostView<>& c, bool top_has_converged) {
    log_p_.resize(edges.size());
    for (std::size_t e = 0; e < edges.size(); ++e) {
      double sum = 0;
      for (Index i = 0; i < c.rows(); ++i) sum += c(i) * (c(i) / (edges[e] - theta(i)));
      const double growth_of_p = norm(c) / std::abs(sum);
      log_p_[e] += sum == 0 ? INFINITY : std::log(growth_of_p);  // 0 if v lies in an invariant subspace
    }
    ++steps_;
    if (top_has_converged && !steps_to_converge_) steps_to_converge_ = steps_;
  }

  /// By what logarithm the chance that it has missed a value must still fall.
  double distance() const {
    // A tenth of the chance that `copy_width` grants a block. Each further digit costs about 8% more steps.
    constexpr double most_chance = 1e-6;
    return log_chance_ - (log_p_.empty() ? INFINITY : std::ranges::min(log_p_)) - std::log(most_chance);
  }
  bool rules_out() const { return distance() <= 0; }
  /// Whether values crowd so close below the level that a block, which need not tell them apart, is the faster way.
  bool gives_up() const {
    constexpr Index patience = 3;  // an exact copy of the level's own value takes about two times as long
    return steps_to_converge_ && steps_ >= patience * *steps_to_converge_;
  }

 private:
  double log_chance_;          // before any step
  std::vector<double> log_p_;  // at each edge
  Index steps_ = 0;
  std::optional<Index> steps_to_converge_;
};

}  // namespace tsvd::detail
