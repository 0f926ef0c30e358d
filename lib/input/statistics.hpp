// The one scan of a matrix that checks it, and finds what the kernels are chosen by.
#pragma once

#include <tsvd/lib/input/input.hpp>

namespace tsvd::detail {

struct MatrixStatistics {
  double largest = 0;          ///< the largest magnitude of an entry
  bool sorted = true;          ///< sparse: indices rise strictly in each stored row
  bool all_equal = true;       ///< sparse: all stored values are equal
  bool exact_in_float = true;  ///< sparse: no stored value changes if it is rounded to float

  /// Those of a sorted copy. If duplicates were merged, the values are new ones of about the old size.
  MatrixStatistics after_sorting(bool merged_duplicates) const {
    return {.largest = largest,
            .sorted = true,
            .all_equal = all_equal && !merged_duplicates,
            .exact_in_float = exact_in_float && !merged_duplicates};
  }
};

/// Refuses offsets and indices out of range, and entries that are not finite. Messages count from 1, and take the
/// first stored row to be number `first` of a larger matrix.
template <Scalar T>
MatrixStatistics scan(const Input<T>& A, int threads, Index first = 0);

/// The Frobenius norm, free of overflow and underflow.
template <Scalar T>
double frobenius(const Input<T>& A, const MatrixStatistics& statistics);

}  // namespace tsvd::detail
