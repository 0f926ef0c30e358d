// A sparse matrix as the CPU kernels want it.
#pragma once

#include <vector>

#include <tsvd/lib/cpu/sparse_simd.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {

/// The matrix is `factor` times the tiles, each below the one before.
struct Tiles {
  /// The most rows in a tile, so that its part of a panel stays in cache.
  static constexpr Index height = 1024;
  /// A tile that is stored by rows takes no more once it has this many nonzeros, so that tiles share out evenly.
  static constexpr Index enough_nonzeros = 65536;

  Index rows = 0;
  Index cols = 0;
  Index nonzeros = 0;
  SparseFormat format = {};
  double factor = 1;
  /// Whether each tile lists its columns instead of its rows. Where rows are long, that turns scattered accesses to a
  /// panel in L2 or L3 into accesses to the tile's own rows, which are in L1.
  bool by_columns = false;
  std::vector<SparseTile> tiles = {};
  /// For each tile, the columns whose sums have grown long by its end. Only with these may panels be in float.
  std::vector<std::vector<std::uint32_t>> long_sums = {};
  std::vector<std::shared_ptr<const void>> memory = {};  ///< owns what the tiles point to

  /// Whether a tile that is being filled with rows may take another.
  static bool has_room(const SparseTile& tile) { return tile.rows < height && tile.nonzeros < enough_nonzeros; }

  /// Cuts the tiles into parts of equal work. Part p has those from starts[p] up to starts[p + 1].
  std::vector<Index> share_out(Index parts) const;
};

/// The rows of A in tiles. With `repack` they are copied: grouped by length in each tile, so that the branches that
/// end short rows predict, with indices and values as narrow as is exact. Otherwise they are borrowed where they can
/// be.
template <Scalar T>
Tiles make_tiles(const Input<T>& A, const MatrixStatistics& statistics, bool repack, int threads);

}  // namespace tsvd::detail
