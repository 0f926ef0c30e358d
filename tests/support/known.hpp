// Seeded problems whose values are known, so that they can be large and need no oracle.
#pragma once

#include <string>
#include <vector>

#include <tsvd/algorithms/solver/options.hpp>
#include <tsvd/lib/input/input.hpp>

namespace test {

using tsvd::Index;

template <class T>
struct KnownProblem {
  tsvd::Input<T> A;
  std::vector<double> values;  ///< all of A's singular values as it is stored, descending
  tsvd::Rank rank;
  tsvd::Options options;  ///< the tolerance, the seed and perhaps a guess
  std::string description;

  /// How far the i-th value that a solve returns may be from `values[i]`.
  double allowed_error(Index i) const;
  /// The fewest and the most values that a solve may return, given those errors.
  std::pair<Index, Index> allowed_count() const;
};

/// Outliers, offsets, graded values, clusters, copies and plateaus, with sigma_1 / sigma_k from 1 to 1 / epsilon.
/// The rank is a count, a threshold or an energy, and the tolerance is from 0 to 1e-2.
template <class T>
KnownProblem<T> known_problem(int seed);

/// A request for eigenvalues, or for the smallest singular values.
template <class T>
struct KnownEnd {
  tsvd::Input<T> A;
  std::vector<double> values;  ///< all of them as A is stored, descending
  Index k;
  tsvd::Options options;
  bool as_operator;  ///< whether the solver is to see only A's products
  bool penalized;    ///< whether a few huge entries may put the wanted values out of reach
  std::string description;
};

/// Crowded and isolated ends, pairs of opposite values, copies at and near 0, graphs of many components, and penalties.
/// Some have an order above 5000, which no dense solve takes. The tolerance is from 0 to 1e-2.
template <class T>
KnownEnd<T> known_end(int seed);

}  // namespace test
