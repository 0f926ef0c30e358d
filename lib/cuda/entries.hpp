// Kernels on the entries of A itself, for a matrix that the host does not see. They allocate nothing, and do not wait.
#pragma once

#include <tsvd/lib/input/input.hpp>

struct CUstream_st;

namespace tsvd::detail {

/// The flags that `inspect_indices` may set to 1. A row is unsorted unless its indices rise strictly.
struct IndexFault {
  enum : int { out_of_range, unsorted, count };
};

/// How the entries x of each column j become (x - rough_mean[j] - correction[j]) / scale[j]. They are in A's own
/// type, since many cards are slow in double.
template <class T>
struct ColumnRules {
  const T* rough_mean;
  const T* correction;
  const T* scale;  ///< null for 1
};

/// The sums over each column j of d = (x - origin[j]) unit, and of its square. They are added to what is there.
struct ColumnSums {
  const double* origin;
  double unit;
  double* sums;
  double* squares;
};

/// All pointers are to device memory. A is S, or if `transposed` its transpose. S's offsets have been checked.
template <class T, class Int>
struct SparseEntries {
  CUstream_st* stream;
  Csr<T, Int> S;
  Index nonzeros;
  bool transposed = false;

  /// Also copies the indices to `narrow`, unless that is null.
  void inspect_indices(std::int32_t* faults, std::int32_t* narrow) const;
  /// Only the stored entries count.
  void sum_columns(const ColumnSums& into) const;
  /// values = the stored entries, each over its column's scale
  void divide_columns(const double* scale, T* values) const;
  /// Writes each stored entry (i, j) of S to X(j, i), for the first X.cols rows. Offsets need not start at 0.
  void scatter_rows(Block<T> X) const;
};

template <class T>
struct DenseEntries {
  CUstream_st* stream;
  Block<T> S;
  bool transposed = false;

  void sum_columns(const ColumnSums& into) const;
  /// X = the part of S that starts at (i, j), under the rules.
  void standardize(const ColumnRules<T>& rules, Index i, Index j, Block<T> X) const;
};

}  // namespace tsvd::detail
