// The serial inner loops. Each is compiled for several vector widths, and the widest that this CPU has is used.
#pragma once

#include <cstdint>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// Memory to fetch while a kernel works: with entry (i, j) of A, data[(i >> shift) + j*A.ld].
template <class T>
struct Ahead {
  const T* data = nullptr;
  int shift = 0;
};

template <class T>
struct DenseKernels {
  /// C = alpha A B + beta C.
  void (*multiply)(T alpha, Block<T> A, Block<T> B, T beta, Block<T> C, Ahead<T> ahead);
  /// C += alpha A' B; with `upper`, entries below the diagonal may be left out.
  void (*add_inner)(T alpha, Block<T> A, Block<T> B, Block<T> C, bool upper, Ahead<T> ahead);
  /// Q = Q inv(U), U upper triangular.
  void (*solve)(Block<T> U, Block<T> Q);
  /// The largest magnitude; infinite if an entry is not finite.
  T (*largest)(const T* x, Index count);
  bool (*all_equal)(const T* x, Index count, T value);
  bool (*all_float)(const T* x, Index count);
  /// The columns of a register tile. Up to that many, a product keeps pace with memory.
  Index tile_cols;
};

template <class Int>
struct IndexKernels {
  struct Range {
    Index low, high, falls;  ///< falls: how many are not above the one before
  };
  Range (*range)(const Int* x, Index count);
};

/// Some rows of a sparse matrix, their entries one after the other.
struct SparseTile {
  Index first = 0, rows = 0;  ///< the rows of the matrix that it covers
  Index count = 0;            ///< how many of them are listed; the others are empty
  Index nonzeros = 0;
  const std::uint32_t* lengths = nullptr;
  const std::uint32_t* order = nullptr;  ///< each listed row's place in the tile
  const void* indices = nullptr;
  const void* values = nullptr;
  bool by_length = false;  ///< whether short rows are listed first, shortest first
};

/// Bytes for each stored index (2 or 4) and value (0 if all are 1, 4 or 8).
struct SparseFormat {
  int index_bytes = 4, value_bytes = 8;
  bool far =
      false;  ///< the panel is beyond L2, so its rows are fetched ahead; only with 4-byte indices, padded for that
};
inline constexpr Index fetch_ahead = 128;

/// Panels are row-major, `width` doubles to a row, so that one nonzero is one vector FMA. `panel` has a row for each
/// column of the matrix, and `local` one for each row of the tile.
enum class Sweep {
  gather,   ///< local += S panel
  scatter,  ///< panel += S' local
  fused,    ///< z += S' S x, with rows [x z] in the panel: the scatter finds the lines that the gather fetched
};
using SparseKernel = void (*)(const SparseTile& tile, double* panel, double* local);
inline constexpr Index widest_panel = 16;

template <class T>
const DenseKernels<T>& dense_kernels();
template <class Int>
const IndexKernels<Int>& index_kernels();
/// Of the instruction set in use, such as "AVX2".
const char* simd_name();
/// `width` is 2, 4, 8, 12 or 16.
SparseKernel sparse_kernel(Sweep sweep, SparseFormat format, Index width);

}  // namespace tsvd::detail
