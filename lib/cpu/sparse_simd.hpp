// The serial inner loops of the sparse products, for the widest vectors that this CPU has.
#pragma once

#include <tsvd/lib/host/simd.hpp>

namespace tsvd::detail {

/// Some rows of a sparse matrix, their entries one after the other.
struct SparseTile {
  Index first = 0;   ///< the first row of the matrix that the tile covers
  Index rows = 0;    ///< how many rows it covers
  Index listed = 0;  ///< how many of those are in `lengths` and `order`; the others are empty
  Index nonzeros = 0;
  const std::uint32_t* lengths = nullptr;  ///< each listed row's number of entries
  const std::uint32_t* order = nullptr;    ///< each listed row's place in the tile
  const void* indices = nullptr;
  const void* values = nullptr;
  bool by_length = false;  ///< whether short rows are listed first, shortest first
};

/// How a tile's indices are stored.
enum class IndexFormat {
  narrow,    ///< 16 bits, for a panel that stays in L2
  wide,      ///< 32 bits, for a larger panel, whose rows are prefetched; `prefetch_distance` zeros follow the last
  borrowed,  ///< the caller's own 32 bits, which have no such padding, so nothing is prefetched
};

/// How many nonzeros ahead a kernel prefetches the panel's row.
inline constexpr Index prefetch_distance = 128;

struct SparseFormat {
  IndexFormat indices = IndexFormat::borrowed;
  int value_bytes = 8;  ///< 4 or 8, or 0 if all values are 1. A borrowed matrix always has values.
};

/// The products of a tile S. Panels are row-major, `width` entries to a row, so that one nonzero is one vector FMA.
/// `panel` has a row for each column of the matrix, and `local` one for each row of the tile.
enum class Sweep {
  gather,   ///< local += S panel
  scatter,  ///< panel += S' local
  fused,    ///< z += S' S x, with rows [x z] in the panel: the scatter finds the lines that the gather fetched
};
template <class Real>
using SparseKernel = void (*)(const SparseTile& tile, Real* panel, Real* local);

inline constexpr Index widest_panel = 16;

/// `width` is 1, 2, 4, 8, 12 or 16 in double, and 4, 8 or 16 in float. Float has only the kernels that a fused sweep
/// over packed tiles takes, and null for the others.
template <class Real>
SparseKernel<Real> sparse_kernel(Sweep sweep, SparseFormat format, Index width);
template <>
SparseKernel<double> sparse_kernel<double>(Sweep sweep, SparseFormat format, Index width);
template <>
SparseKernel<float> sparse_kernel<float>(Sweep sweep, SparseFormat format, Index width);

}  // namespace tsvd::detail
