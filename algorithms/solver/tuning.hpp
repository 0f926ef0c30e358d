// The choices that the caller left open, and the shortcuts that `auto` takes. The operator only proposes a block width
// and prices A'A. Nothing else asks whether the method is `auto`. A method that is named takes no shortcut, so that its
// counts compare.
#pragma once

#include <tsvd/algorithms/solver/options.hpp>
#include <tsvd/algorithms/solver/shape.hpp>
#include <tsvd/lib/input/compact.hpp>

namespace tsvd::detail {

/// Only random vectors can show that no more values lie above a threshold, and by then they have found the others too.
/// So there a guess would only add to the work.
bool uses_guess(const Rank& rank, const Options& options);

/// When to leave out a sparse matrix's empty lines, if at all. This comes before the rest, since it changes the shape.
std::optional<CompactionRule> compaction_rule(Index n, const Rank& rank, const Options& options);

/// How many vectors a method holds at most.
struct VectorCounts {
  Index long_side;
  Index short_side;
};

/// The matrices of order n that the dense eigensolver holds beside A'A: a copy, its eigenvectors, and LAPACK's
/// workspace.
inline constexpr Index direct_matrices = 3;

/// A filter of a lower degree does not repay the cycle that is lost in choosing it.
inline constexpr Index fewest_filter_products = 5;

/// Resolved once for a solve, from the shape and the device's costs.
class Tuning {
 public:
  Tuning(const Shape& shape, const Rank& rank, const Options& options);

  const Method first_method;
  const bool may_switch;        ///< from Gram to Golub-Kahan
  const Index b;                ///< the block width
  const Strategy restart;       ///< this solve's own copy
  const Expansion expand;       ///< likewise; empty for full steps
  const double drift;           ///< how far from orthonormal Gram's basis may be; 0 for rounding
  const double forming_passes;  ///< what forming A'A may cost; 0 if it is not to be formed
  const bool direct;            ///< whether a formed G goes to a dense eigensolver at once
  const double patience;        ///< the flops of iterating after which it does so anyway
  const Index most_degree;      ///< of a filter for a slow iteration; 1 for none
  const bool skips_tests;       ///< whether a convergence test that is due waits until it is affordable
  const Index max_restarts;
  const Index most_stalls;  ///< in a basis that cannot grow, before the solve gives up

  /// Whether the method keeps a second basis, on the long side.
  bool has_long_basis(Method method) const { return method != Method::gram && !symmetric_; }

  /// r for k wanted triplets.
  Index basis(Index k, Method method) const;
  /// What r becomes when a basis of that size makes no progress: no more, if the caller fixed it or it is large.
  Index grown_basis(Index r, Method method) const;
  VectorCounts vectors(Method method, bool with_u) const;
  /// How many columns of that length are held at a time while the residuals of k triplets are measured.
  Index measuring_width(Index rows, Index k, std::size_t scalar_bytes) const;
  /// How many triplets can be finished and measured in a few tenths of a second.
  Index quick_finish_count() const;

  /// b and r for the paper's Algorithm 1 or 2.
  struct PaperSizes {
    Index b;
    Index r;
  };
  PaperSizes paper_sizes() const;

 private:
  const Shape shape_;
  const Index k_;        // 0 unless the rank is a count
  const Index given_b_;  // 0 if the caller gave none
  const Index given_r_;  // likewise
  const bool fixed_cycles_;
  const bool symmetric_;
  const bool top_of_svd_;
  const Index spare_;  // the vectors that a Lanczos basis has beyond one and a half times the wanted ones
};

/// Whether a thick restart leaves room for only one step of b.
bool is_cramped(Index k, Index b, Index r);

}  // namespace tsvd::detail
