// The mean and the spread of each column.
#pragma once

#include <cmath>
#include <functional>

#include <tsvd/lib/input/row_tiles.hpp>
#include <tsvd/lib/system/memory.hpp>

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
Array<ColumnStatistics> column_statistics(const RowTiles<T>& A, int threads);

/// The 2-norm of the columns' sizes, without overflow.
template <class Size>
double norm_of(const Array<ColumnStatistics>& columns, const Size& size) {
  double largest = 0;
  for (const ColumnStatistics& column : columns) largest = std::max(largest, std::invoke(size, column));
  if (largest == 0 || std::isinf(largest)) return largest;
  long double squares = 0;
  for (const ColumnStatistics& column : columns) squares += std::pow(std::invoke(size, column) / largest, 2);
  return largest * std::sqrt(static_cast<double>(squares));
}

/// The Frobenius norm of a scanned A with its columns centred. Collective.
template <Scalar T>
double centred_norm(const RowTiles<T>& A, int threads) {
  const double norm = norm_of(column_statistics(A, threads), &ColumnStatistics::centred_norm);
  return combine_over_ranks(A.transposed ? A.ranks.get() : nullptr, Combine::hypot, norm);
}

}  // namespace tsvd::detail
