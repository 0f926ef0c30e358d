#pragma once

#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// A with its columns centred, and perhaps scaled, is `rest` less 1 shift'. Dense columns, and sparse ones that are
/// over half full, are centred entry by entry, since a mean that dwarfs the spread would cancel in a product. In the
/// others the mean is below the spread, and is left in `shift`.
template <Scalar T>
struct Standardized {
  RowTiles<T> rest;
  std::vector<double> shift;
  std::vector<double> mean, scale;  ///< scale is the sample deviation; 1 for a constant column, or if not scaling
  double frobenius = 0;
};

/// If A's columns are split over ranks, so are the vectors.
template <Scalar T>
Standardized<T> standardize(const RowTiles<T>& A, bool scale, int threads);

}  // namespace tsvd::detail
