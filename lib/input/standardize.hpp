#pragma once

#include <cmath>
#include <optional>

#include <tsvd/lib/input/row_tiles.hpp>
#include <tsvd/lib/system/memory.hpp>

namespace tsvd::detail {

/// What is done to each entry of one column.
struct ColumnRule {
  double rough_mean;
  double correction;
  double scale;
  bool centred;  ///< entry by entry, so that the column is stored in full

  double operator()(double x) const { return (centred ? x - rough_mean - correction : x) / scale; }
  bool changes_nothing() const { return !centred && scale == 1; }
};

struct Centring {
  std::vector<double> shift = {};  ///< what is left for the products to subtract from each column
  std::vector<double> mean = {};
  std::vector<double> scale = {};  ///< the sample deviation; 1 for a constant column, or if not scaling
  double frobenius = 0;            ///< of the result
};

/// The sample deviation of a column of m entries, or 1 if they are all equal.
inline double deviation_or_one(double centred_norm, Index m) {
  return centred_norm > 0 ? centred_norm / std::sqrt(static_cast<double>(m - 1)) : 1;
}

/// A with its columns centred, and perhaps scaled, is `rest` less 1 shift'. Dense columns, and sparse ones that are
/// over half full, are centred entry by entry, since a mean that dwarfs the spread would cancel in a product. In the
/// others the mean is below the spread, and is left in `shift`.
template <Scalar T>
struct Standardized {
  RowTiles<T> rest;  ///< with its statistics
  Centring centring;
  Array<ColumnRule> rules = {};           ///< that make `rest` from A
  std::optional<Input<T>> in_place = {};  ///< A, if a device may apply them as it reads, and so spare `rest`'s copy
};

/// A must have been scanned. If its columns are split over ranks, so are the vectors. Collective.
template <Scalar T>
Standardized<T> standardize(const RowTiles<T>& A, bool scale, int threads);

}  // namespace tsvd::detail
