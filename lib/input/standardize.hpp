#pragma once

#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// A with its columns centred, and perhaps scaled, is `rest` less 1 shift'. Dense columns, and sparse ones that are
/// over half full, are centred entry by entry, since a mean that dwarfs the spread would cancel in a product. In the
/// others the mean is below the spread, and is left in `shift`.
template <Scalar T>
struct Standardized {
  RowTiles<T> rest;  ///< with its statistics
  std::vector<double> shift = {};
  std::vector<double> mean = {};
  std::vector<double> scale = {};  ///< the sample deviation; 1 for a constant column, or if not scaling
  double frobenius = 0;
};

/// A must have been scanned. If its columns are split over ranks, so are the vectors. Collective.
template <Scalar T>
Standardized<T> standardize(const RowTiles<T>& A, bool scale);

}  // namespace tsvd::detail
