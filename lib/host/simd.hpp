// The serial dense loops. Each is compiled for several vector widths, and the widest that this CPU has is used.
#pragma once

#include <cstdint>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// The instruction set in use, such as "AVX2".
const char* simd_name();

/// The entries of type T in a cache line.
template <class T>
inline constexpr Index per_cache_line = 64 / sizeof(T);

/// Memory that different threads write starts at a multiple of this many entries, two cache lines, so that they never
/// contend for one.
template <class T>
inline constexpr Index thread_alignment = 2 * per_cache_line<T>;

// The last argument of __builtin_prefetch.
inline constexpr int prefetch_non_temporal = 0;
inline constexpr int prefetch_to_l2 = 2;

/// Memory to prefetch while a kernel works. When it reads A(i, j), it asks for data[(i >> shift) + j*A.ld].
template <class T>
struct Prefetch {
  const T* data = nullptr;
  int shift = 0;  ///< 1 covers half as many rows as A has, so that two kernels can share the fetching of one block
};

/// x becomes (x - rough - fine) factor, with one of each for every row of a block, or for every column.
template <class T>
struct Shifts {
  const T* rough = nullptr;
  const T* fine = nullptr;
  const T* factor = nullptr;
  bool of_rows = true;

  Shifts from(Index first) const { return {rough + first, fine + first, factor + first, of_rows}; }
};

template <class T>
struct DenseKernels {
  /// C = alpha A B + beta C.
  void (*multiply)(T alpha, Block<T> A, Block<T> B, T beta, Block<T> C, Prefetch<T> prefetch);
  /// C += alpha A' B; with `upper`, entries below the diagonal may be left out.
  void (*add_inner)(T alpha, Block<T> A, Block<T> B, Block<T> C, bool upper, Prefetch<T> prefetch);
  /// The upper half of W += B' B, in the columns [first, last), which are multiples of `panel_width`. B has `depth`
  /// rows, and is packed: panel after panel of that many columns, each by rows. W has room for whole panels.
  void (*add_outer)(const T* B, Index depth, Index first, Index last, Block<T> W);
  /// `to` = `from`, shifted.
  void (*centre)(Block<T> from, Shifts<T> shifts, Block<T> to);
  /// For each row of X: widens [low, high] to its entries, and adds `share` times their sum to `mean`.
  void (*add_ranges)(Block<T> X, double share, double* low, double* high, double* mean);
  /// For each row of X: adds (x - origin) unit to `sum` for its entries, and the squares of those to `squares`.
  void (*add_deviations)(Block<T> X, const double* origin, const double* unit, double* sum, double* squares);
  /// Q = Q inv(U), U upper triangular.
  void (*solve)(Block<T> U, Block<T> Q);
  /// The largest magnitude; infinite if an entry is not finite.
  T (*largest)(const T* x, Index count);
  /// Whether every entry equals `value`.
  bool (*all_equal)(const T* x, Index count, T value);
  /// Whether every entry is exact as a float.
  bool (*all_float)(const T* x, Index count);
  /// The columns of a register tile. Up to that many, a product keeps pace with memory.
  Index tile_cols;
  /// The rows of a register tile, which are three vectors.
  Index panel_width;
};

template <class T>
const DenseKernels<T>& dense_kernels();

template <class Int>
struct IndexKernels {
  struct Range {
    Index low, high;
    Index falls;  ///< how many indices are not above the one before
  };
  /// Scans at least one index.
  Range (*range)(const Int* x, Index count);
};

template <class Int>
const IndexKernels<Int>& index_kernels();

}  // namespace tsvd::detail
