// A result's vectors in NumPy's usual order. Libraries such as safetensors take that order for granted.
// The entries move within their own memory, since a copy of U could double what a solve needs.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "arrays.hpp"

namespace tsvd::python {

/// Moves the first `rows` entries of each column up against those of the column before.
template <Scalar T>
void close_gaps(const View<T, Cpu>& X, Index rows) {
  if (rows == X.ld() || rows == 0) return;
  for (Index j = 1; j < X.cols(); ++j) std::memmove(X.data() + j * rows, X.data() + j * X.ld(), rows * sizeof(T));
}

/// Turns a rows x cols matrix whose entries are runs of `length` items from column order to row order.
template <class Item>
void transpose_runs(Item* data, Index rows, Index cols, Index length) {
  const auto place_by_rows = [&](Index run) { return run % rows * cols + run / rows; };
  std::vector<bool> placed(rows * cols);
  for (Index first = 0; first < rows * cols; ++first) {  // each cycle of the permutation passes through its first run
    if (placed[first]) continue;
    for (Index run = place_by_rows(first); run != first; run = place_by_rows(run)) {
      std::swap_ranges(data + run * length, data + (run + 1) * length, data + first * length);
      placed[run] = true;
    }
  }
}

template <Scalar T>
void copy_by_rows(const T* columns, Index ld, Index rows, Index cols, T* to) {
  for (Index i = 0; i < rows; ++i)
    for (Index j = 0; j < cols; ++j) to[i * cols + j] = columns[i + j * ld];
}

/// X as an array in C order. This takes X's memory, and leaves X scrambled.
template <Scalar T>
nb::object into_c_order(const View<T, Cpu>& X) {
  constexpr Index band = 200;  // rows that are turned at a time: few enough for the cache, and no power of two
  const Index cols = X.cols();
  const Index bands = X.rows() / band;
  const Index rest = X.rows() % band;
  std::vector<T> last_rows(rest * cols);
  if (cols > 0) copy_by_rows(X.data() + bands * band, X.ld(), rest, cols, last_rows.data());

  close_gaps(X, bands * band);
  transpose_runs(X.data(), bands, cols, band);
  std::vector<T> one_band;
  T* next = X.data();
  for (Index i = 0; i < bands; ++i, next += band * cols) {
    one_band.assign(next, next + band * cols);
    copy_by_rows(one_band.data(), band, band, cols, next);
  }
  std::ranges::copy(last_rows, next);
  return wrap<T>(X.data(), {X.rows(), cols}, {cols, 1}, X);
}

/// The same for the transpose of X.
template <Scalar T>
nb::object transpose_into_c_order(const View<T, Cpu>& X) {
  close_gaps(X, X.rows());
  return wrap<T>(X.data(), {X.cols(), X.rows()}, {X.rows(), 1}, X);
}

}  // namespace tsvd::python
