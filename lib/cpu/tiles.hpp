#pragma once

#include <vector>

#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {

/// A sparse matrix as the kernels want it: `factor` times a stack of tiles.
struct Tiles {
  static constexpr Index height = 1024;  ///< a tile's most rows: its part of a panel stays in cache

  Index rows = 0, cols = 0, nonzeros = 0;
  SparseFormat format;
  double factor = 1;
  /// Whether each tile lists its columns instead of its rows. Where rows are long, that turns scattered accesses to a
  /// panel in L2 or L3 into accesses to the tile's own rows, which are in L1.
  bool by_columns = false;
  std::vector<SparseTile> tiles;
  std::vector<std::shared_ptr<const void>> memory;

  /// Where each thread's tiles start, for equal work.
  std::vector<Index> share_out(Index parts) const;
};

/// The rows of A in tiles. With `repack` they are copied: grouped by length in each tile, so that the branches that
/// end short rows predict, with indices and values as narrow as is exact. Otherwise they are borrowed where they can
/// be.
template <Scalar T>
Tiles make_tiles(const Input<T>& A, const MatrixStatistics& statistics, bool repack, int threads);

}  // namespace tsvd::detail
