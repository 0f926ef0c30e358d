// A dense matrix as the kernels read it: in place, or centred a tile at a time so that it is never copied whole.
#pragma once

#include <tsvd/lib/host/blocking.hpp>

namespace tsvd::detail {

template <class T>
struct DenseSource {
  Block<T> S;
  Shifts<T> shifts = {};  ///< of S's rows or of its columns; without any, S is read as it is

  bool centres() const { return shifts.rough != nullptr; }

  DenseSource part(Index i, Index j, Index rows, Index cols) const {
    return {S.part(i, j, rows, cols), centres() ? shifts.from(shifts.of_rows ? i : j) : shifts};
  }
  /// Rows of op(S), which is S' if `ts`.
  DenseSource rows_of_op(bool ts, Index first, Index count) const {
    return ts ? part(0, first, S.rows, count) : part(first, 0, count, S.cols);
  }

  /// The scratch that `read` needs for a tile of that size.
  Index room(Index entries) const { return centres() ? entries : 0; }
  /// The entries: S itself, or a centred copy in `scratch`.
  Block<T> read(T* scratch) const {
    if (!centres()) return S;
    const Block<T> copy{.data = scratch, .rows = S.rows, .cols = S.cols, .ld = S.rows};
    dense_kernels<T>().centre(S, shifts, copy);
    return copy;
  }
};

/// W = alpha op(S)' op(S)
template <class T>
void gram_of(const Processor& on, T alpha, const DenseSource<T>& source, bool ts, const Block<T>& W);

/// Z = alpha op(S)' op(S) X + beta Z, in one pass over S.
template <class T>
void twice_with(const Processor& on, T alpha, const DenseSource<T>& source, bool ts, const Block<T>& X, T beta,
                const Block<T>& Z);

/// C = alpha S' B + beta C, for a B of more columns than a register tile has.
template <class T>
void inner_with_many(const Processor& on, T alpha, const DenseSource<T>& source, const Block<T>& B, T beta,
                     const Block<T>& C);

}  // namespace tsvd::detail
