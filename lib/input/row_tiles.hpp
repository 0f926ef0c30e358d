#pragma once

#include <functional>
#include <vector>

#include <tsvd/lib/context.hpp>
#include <tsvd/lib/error.hpp>
#include <tsvd/lib/input/input.hpp>

namespace tsvd::detail {

/// A matrix S that comes a tile of rows at a time, wherever they are kept; A is S or its transpose.
/// With `ranks`, these are only this rank's rows.
template <Scalar T>
struct RowTiles {
  Index cols = 0, nonzeros = 0;
  bool transposed = false;
  std::vector<Index> cuts;  ///< tile t is the rows from cuts[t] to cuts[t + 1]
  std::function<Input<T>(Index tile)> load;
  bool sparse = false;
  bool whole = false;  ///< whether it is one tile that is in memory already
  Index lanes = 1;     ///< how many threads may each load and hold a tile at once
  std::shared_ptr<const Ranks> ranks = {};

  /// One tile.
  static RowTiles of(const Input<T>& A) {
    return {A.cols(), A.nonzeros(), false, {0, A.rows()}, [A](Index) { return A; }, A.sparse(), true};
  }

  Index tiles() const { return std::ssize(cuts) - 1; }
  Index local_rows() const { return cuts.back(); }
  Index first_row() const { return ranks ? ranks->first_row : 0; }
  Index total_rows() const { return ranks ? ranks->total_rows : local_rows(); }
  Index rows_of_A() const { return transposed ? cols : total_rows(); }
  Index cols_of_A() const { return transposed ? total_rows() : cols; }
};

/// An error that every rank has thrown.
struct SharedError : InputError {
  using InputError::InputError;
};

/// Runs `job` on every rank. If it refuses its input on any, all throw the first one's message, so none is left
/// waiting.
void collectively(const Ranks* ranks, const std::function<void()>& job);

/// Replaces each x[i] by the fold of all ranks' x[i], in rank order.
void fold_over_ranks(const Ranks* ranks, std::vector<double>& x, const std::function<double(double, double)>& fold);

}  // namespace tsvd::detail
