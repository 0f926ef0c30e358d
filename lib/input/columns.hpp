// The mean and the spread of each column.
#pragma once

#include <cmath>

#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// What centring takes for each column at most: its statistics, while they are summed, and then its rule.
inline constexpr Index centring_bytes_per_column = 200;

/// The zeros that a sparse column does not store count in all of these but `stored`.
struct ColumnStatistics {
  Index stored;  ///< how many of its entries are
  double low;
  double high;
  /// The mean is the sum of these two. Where it dwarfs the spread, one double is too coarse to centre by.
  double rough_mean;
  double correction;
  double centred_norm;

  double mean() const { return rough_mean + correction; }
};

/// Tile t of a scanned matrix as it stands in A, sorted and without duplicates.
template <Scalar T>
Input<T> tidy_piece(const RowTiles<T>& A, Index t);

/// Of the columns of a scanned A that this rank has, in two passes. Collective.
template <Scalar T>
std::vector<ColumnStatistics> column_statistics(const RowTiles<T>& A, int threads);

/// The Frobenius norm of a scanned A with its columns centred. Collective.
template <Scalar T>
double centred_norm(const RowTiles<T>& A, int threads) {
  double norm = 0;
  for (const ColumnStatistics& column : column_statistics(A, threads)) norm = std::hypot(norm, column.centred_norm);
  return combine_over_ranks(A.transposed ? A.ranks.get() : nullptr, Combine::hypot, norm);
}

}  // namespace tsvd::detail
