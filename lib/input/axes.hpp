// The scores of new samples on the axes of an earlier result: (X - mean) / scale * V.
#pragma once

#include <vector>

#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

class Axes {
 public:
  /// `mean` and `scale` are empty without centring.
  Axes(Block<double> V, const std::vector<double>& mean, const std::vector<double>& scale);

  Index columns() const { return std::ssize(mean_); }
  Index count() const { return std::ssize(origin_); }

  // The scores of a sample x are (x - mean) weights + origin. The weights are by rows.
  const std::vector<double>& weights() const { return weights_; }
  const std::vector<double>& mean() const { return mean_; }
  const std::vector<double>& origin() const { return origin_; }

  /// The same for samples whose column j is our column `ours[j]`, or is to be ignored if that is -1.
  /// In a column that they lack, they count as zero.
  Axes for_columns(const std::vector<Index>& ours) const;

  /// Sets a row of `scores` for each row of X. The sums are in double precision.
  template <Scalar T>
  void project(const RowTiles<T>& X, Block<double> scores, int threads) const;

  bool nan_is_mean = false;  ///< whether a NaN in a dense X stands for its column's mean

 private:
  const double* weights_of(Index j) const { return weights_.data() + j * count(); }
  /// Adds the scores of a zero in column j.
  void add_zero(Index j, std::vector<double>& scores) const;

  std::vector<double> weights_;  ///< V / scale, by rows
  std::vector<double> mean_;
  std::vector<double> origin_;  ///< the scores of a sample that has the mean in every column
};

}  // namespace tsvd::detail
