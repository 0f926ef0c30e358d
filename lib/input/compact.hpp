// A sparse matrix without the empty lines of its short side, such as a graph's vertices that nothing points to.
// Every vector that it has, but for null vectors, is zero there, so the basis need not be that long.
#pragma once

#include <optional>
#include <vector>

#include <tsvd/lib/input/input.hpp>

namespace tsvd::detail {

template <Scalar T>
struct Compact {
  Input<T> A;
  std::vector<Index> kept;  ///< the columns that are left, rising; or the rows, if the matrix is wide
};

/// Nothing unless a fifth of the lines would go and at least `least` stay. The result borrows from A, which has been
/// inspected by then, so that messages count the lines as the caller does.
template <Scalar T>
std::optional<Compact<T>> without_empty_lines(const Input<T>& A, Index least, int threads);

}  // namespace tsvd::detail
