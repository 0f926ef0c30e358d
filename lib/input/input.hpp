#pragma once

#include <memory>
#include <variant>

#include <tsvd/lib/block.hpp>
#include <tsvd/lib/interrupt.hpp>

namespace tsvd {
namespace detail {

/// Entry (i, j) is values[i*row_stride + j*col_stride].
template <class T>
struct Strided {
  Index rows;
  Index cols;
  const T* values;
  Index row_stride;
  Index col_stride;
};

/// Row i is indices and values from offsets[i] to offsets[i + 1], in any order. Duplicates add up.
template <class T, class Int>
struct Csr {
  Index rows;
  Index cols;
  const Int* offsets;
  const Int* indices;
  const T* values;
};

template <class S>
concept Compressed = requires(S s) {
  s.offsets;
};

}  // namespace detail

/// A read-only description of a matrix in the caller's arrays, made by `dense`, `csr` or `csc`. Nothing is copied:
/// the arrays must outlive it and every operator made from it.
template <Scalar T>
struct Input {
  using scalar = T;

  std::variant<detail::Strided<T>, detail::Csr<T, std::int32_t>, detail::Csr<T, std::int64_t>> stored;
  bool transposed = false;                 ///< the matrix is the transpose of what is stored
  std::shared_ptr<const void> owner = {};  ///< keeps the arrays alive, if set

  Index rows() const {
    return std::visit([&](const auto& s) { return transposed ? s.cols : s.rows; }, stored);
  }
  Index cols() const {
    return std::visit([&](const auto& s) { return transposed ? s.rows : s.cols; }, stored);
  }
  bool sparse() const { return stored.index() != 0; }
  /// The number of stored entries.
  Index nonzeros() const {
    return std::visit(
        []<class S>(const S& s) -> Index {
          if constexpr (detail::Compressed<S>)
            return s.offsets[s.rows] - s.offsets[0];
          else
            return s.rows * s.cols;
        },
        stored);
  }
  Input t() const { return {stored, !transposed, owner}; }
};

/// Entry (i, j) is values[i*row_stride + j*col_stride]: strides (cols, 1) for C order, (1, rows) for Fortran's.
template <Scalar T>
Input<T> dense(Index rows, Index cols, const T* values, Index row_stride, Index col_stride) {
  if (row_stride == 1 && col_stride >= rows && rows > 1)  // what is stored always has its rows as the contiguous lines
    return {detail::Strided<T>{cols, rows, values, col_stride, 1}, true};
  return {detail::Strided<T>{rows, cols, values, row_stride, col_stride}};
}

/// Compressed sparse rows, from 0, with 32- or 64-bit indices in any order. Duplicates add up.
template <Scalar T, std::signed_integral Int>
Input<T> csr(Index rows, Index cols, const Int* offsets, const Int* indices, const T* values) {
  static_assert(sizeof(Int) == 4 || sizeof(Int) == 8, "indices must have 32 or 64 bits");
  using Fixed = std::conditional_t<sizeof(Int) == 4, std::int32_t, std::int64_t>;
  return {detail::Csr<T, Fixed>{rows, cols, reinterpret_cast<const Fixed*>(offsets),
                                reinterpret_cast<const Fixed*>(indices), values}};
}

/// Compressed sparse columns.
template <Scalar T, std::signed_integral Int>
Input<T> csc(Index rows, Index cols, const Int* offsets, const Int* indices, const T* values) {
  return csr(cols, rows, offsets, indices, values).t();
}

namespace detail {

/// Calls visit(i, j, value) on the stored entries of the stored rows [first, last), with (i, j) as in A.
template <Scalar T, class Visit>
void for_each_entry(const Input<T>& A, Index first, Index last, const Visit& visit) {
  std::visit(
      [&]<class S>(const S& s) {
        const auto walk = [&](const auto& at) {
          for (Index i = first; i < last; ++i) {
            check_interrupt_at(i);
            if constexpr (Compressed<S>) {
              for (Index p = s.offsets[i]; p < s.offsets[i + 1]; ++p) at(i, s.indices[p], s.values[p]);
            } else {
              for (Index j = 0; j < s.cols; ++j) at(i, j, s.values[i * s.row_stride + j * s.col_stride]);
            }
          }
        };
        if (A.transposed)
          walk([&](Index i, Index j, T value) { visit(j, i, value); });
        else
          walk(visit);
      },
      A.stored);
}

template <Scalar T>
Index stored_rows(const Input<T>& A) {
  return A.transposed ? A.cols() : A.rows();
}

/// Whether A is dense, and each stored row is one piece of memory, apart from the others.
template <Scalar T>
bool has_contiguous_lines(const Input<T>& A) {
  const auto* const S = std::get_if<Strided<T>>(&A.stored);
  return S && (S->col_stride == 1 || S->cols <= 1) && S->row_stride >= S->cols;
}

template <Scalar T, class Visit>
void for_each_entry(const Input<T>& A, const Visit& visit) {
  for_each_entry(A, 0, stored_rows(A), visit);
}

}  // namespace detail
}  // namespace tsvd
