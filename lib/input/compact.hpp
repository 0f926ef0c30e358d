// A sparse matrix without the empty lines of its short side, such as a graph's vertices that nothing points to.
// All its singular vectors on that side, but for null vectors, are zero there, so the basis need not be that long.
#pragma once

#include <optional>
#include <vector>

#include <tsvd/lib/input/input.hpp>

namespace tsvd::detail {

/// When it pays to leave lines out.
struct CompactionRule {
  Index fewest_kept;
  Index most_kept;
  Index most_nonzeros;
};

template <Scalar T>
struct Compact {
  Input<T> A;               ///< it borrows from the original, and has the same statistics
  std::vector<Index> kept;  ///< the columns that are left, rising; or the rows, if the matrix is wide
};

/// Nothing if A is dense, or does not meet the rule. A must have been scanned.
template <Scalar T>
std::optional<Compact<T>> without_empty_lines(const Input<T>& A, const CompactionRule& rule, int threads);

/// Row i of X becomes row kept[i] of Y, whose other rows become zero.
template <Scalar T>
void spread_rows(const Block<T>& X, const std::vector<Index>& kept, const Block<T>& Y);

}  // namespace tsvd::detail
