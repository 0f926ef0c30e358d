#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// What Lanczos from one random vector v shows about values above a level that its Ritz values stay below.
///
/// Its next vector is p(G) v. The roots of p are Ritz values: the present ones, and those that thick restarts have
/// dropped. Each step divides it by the length beta of the new direction. That vector has length 1, so v holds at most
/// 1 / |p(edge)| of an eigenvector beyond an edge of the level (van Dorsselaer, Hochstenbach and van der Vorst, 2000).
/// A random v holds about 1 / sqrt(n).
class SingleVectorProbe {
 public:
  explicit SingleVectorProbe(Index n) : log_chance_(std::log(static_cast<double>(n)) / 2) {}

  void step(double beta) {
    ++steps_;
    has_broken_down_ = has_broken_down_ || beta == 0;
    if (beta > 0) log_chance_ += std::log(beta);
  }
  void drop(double theta) { dropped_.push_back(theta); }
  void top_has_converged() { steps_to_converge_ = steps_to_converge_.value_or(steps_); }

  /// By what logarithm the chance that it has missed a value beyond that edge must still fall.
  double distance(double edge, const std::vector<double>& thetas) const {
    // The chance that `copy_width` grants a block. Each further digit costs about 8% more steps.
    constexpr double most_chance = 1e-5;
    double log_chance = log_chance_;
    for (const double theta : dropped_) log_chance -= std::log(std::abs(edge - theta));
    for (const double theta : thetas) log_chance -= std::log(std::abs(edge - theta));
    return log_chance - std::log(most_chance);
  }

  /// Whether a block is the faster way, since values crowd close below the level and it need not tell them apart.
  bool gives_up() const {
    constexpr Index patience = 3;        // an exact copy of the level's own value takes about two times as long
    constexpr Index fewest_steps = 150;  // a block takes as many products to rule out a value that is 2% above
    return steps_to_converge_ && steps_ >= std::max(patience * *steps_to_converge_, fewest_steps);
  }
  /// Whether a new direction was lost in rounding, and with it any trace of a value just above the others.
  bool has_broken_down() const { return has_broken_down_; }

 private:
  double log_chance_;  // without the roots
  std::vector<double> dropped_;
  Index steps_ = 0;
  std::optional<Index> steps_to_converge_;
  bool has_broken_down_ = false;
};

}  // namespace tsvd::detail
