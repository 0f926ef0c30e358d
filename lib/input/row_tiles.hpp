#pragma once

#include <functional>
#include <vector>

#include <tsvd/lib/input/statistics.hpp>
#include <tsvd/lib/ranks.hpp>

namespace tsvd::detail {

/// A matrix S that comes a tile of rows at a time, wherever they are kept. A is S or its transpose.
/// With `ranks`, these are only this rank's rows.
template <Scalar T>
struct RowTiles {
  Index cols = 0;
  Index nonzeros = 0;
  bool transposed = false;
  std::vector<Index> cuts;  ///< tile t is the rows from cuts[t] to cuts[t + 1]
  std::function<Input<T>(Index tile)> load;
  bool sparse = false;
  bool in_memory = false;  ///< whether it is one tile in the caller's own arrays
  Index lanes = 1;         ///< how many threads may each load and hold a tile at once
  std::shared_ptr<const Ranks> ranks = {};
  std::vector<MatrixStatistics> statistics = {};  ///< of each tile; empty until they have been scanned

  /// A matrix in memory, as one tile.
  static RowTiles of(const Input<T>& A) {
    return {.cols = A.cols(),
            .nonzeros = A.nonzeros(),
            .cuts = {0, A.rows()},
            .load = [A](Index) { return A; },
            .sparse = A.sparse(),
            .in_memory = true};
  }

  Index tiles() const { return std::ssize(cuts) - 1; }
  Index local_rows() const { return cuts.back(); }
  Index first_row() const { return ranks ? ranks->first_row : 0; }
  Index total_rows() const { return ranks ? ranks->total_rows : local_rows(); }
  Index rows_of_A() const { return transposed ? cols : total_rows(); }
  Index cols_of_A() const { return transposed ? total_rows() : cols; }
  /// Tile t as it stands in A: some of its rows, or some of its columns.
  Input<T> piece_of_A(Index t) const { return transposed ? load(t).t() : load(t); }
};

/// Runs job(lane, t) for each tile. A lane is a thread with a range of tiles to itself, so that a tile is used from the
/// cache that it was read into.
void for_each_tile(Index tiles, Index lanes, const std::function<void(Index lane, Index t)>& job);

/// S with its statistics. A single tile is then kept in memory, so that it is not loaded twice. Collective.
template <Scalar T>
RowTiles<T> scanned(RowTiles<T> S, int threads);

}  // namespace tsvd::detail
