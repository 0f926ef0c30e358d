// The mean and the spread of each column.
#pragma once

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

}  // namespace tsvd::detail
