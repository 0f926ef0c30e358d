// The row-major form of a block that the sparse kernels work on, and the conversions to and from it.
#pragma once

#include <algorithm>
#include <type_traits>

#include <tsvd/lib/cpu/sparse_simd.hpp>

namespace tsvd::detail {

/// Rows of `width` entries, `stride` apart.
template <class Real>
struct Panel {
  Real* data;
  Index width, stride;

  Panel from_row(Index i) const { return {data + i * stride, width, stride}; }
  /// Sets that many rows to zero, and the gaps between them too.
  void clear(Index rows) const { std::fill_n(data, rows * stride, Real{0}); }
};

/// The narrowest panel that holds that many columns and has a kernel.
template <class Real>
Index panel_width(Index cols) {
  if (std::is_same_v<Real, float>) return cols <= 8 ? round_up(cols, 4) : widest_panel;
  return cols <= 2 ? cols : round_up(cols, 4);
}

/// Panels and blocks are converted this many rows at a time, which stay in L1. The next piece is prefetched meanwhile.
inline constexpr Index panel_piece = 128;

/// Copies X into a panel, and clears the rest of each row's stride.
template <class T, class Real>
void to_panel(const Block<T>& X, const Panel<Real>& panel) {
  for (Index first = 0; first < X.rows; first += panel_piece) {
    const Index rows = std::min(panel_piece, X.rows - first);
    const Index stride = panel.stride;
    if (stride > X.cols) panel.from_row(first).clear(rows);
    for (Index j = 0; j < X.cols; ++j) {
      const T* const from = &X(first, j);
      Real* const to = panel.from_row(first).data + j;
      for (Index i = 0; i < rows; i += per_cache_line<double>) __builtin_prefetch(from + panel_piece + i);
#pragma GCC unroll 4
      for (Index i = 0; i < rows; ++i) to[i * stride] = from[i];
    }
  }
}

/// Y = beta Y + alpha times the sum of `count` panels, `spacing` entries from one to the next. Overwrites the first.
template <class T, class Real>
void from_panels(const Panel<Real>& panel, Index count, Index spacing, double alpha, double beta, const Block<T>& Y) {
  constexpr int for_writing = 1;
  for (Index first = 0; first < Y.rows; first += panel_piece) {
    const Index rows = std::min(panel_piece, Y.rows - first);
    const Index stride = panel.stride;
    const Index extent = (rows - 1) * stride + panel.width;
    Real* const sum = panel.from_row(first).data;
    for (Index part = 1; part < count; ++part)
      for (Index e = 0; e < extent; ++e) sum[e] += sum[part * spacing + e];
    for (Index j = 0; j < Y.cols; ++j) {
      T* const y = &Y(first, j);
      for (Index i = 0; i < rows; i += per_cache_line<double>) __builtin_prefetch(y + panel_piece + i, for_writing);
      if (beta == 0) {
        for (Index i = 0; i < rows; ++i) y[i] = static_cast<T>(alpha * sum[i * stride + j]);
      } else {
        for (Index i = 0; i < rows; ++i) y[i] = static_cast<T>(alpha * sum[i * stride + j] + beta * y[i]);
      }
    }
  }
}

/// In row i: to += from, and from = 0.
template <class From, class To>
void move_sums(const Panel<From>& from, const Panel<To>& to, Index i) {
  for (Index j = 0; j < to.width; ++j) {
    From& sum = from.data[i * from.stride + j];
    To& total = to.data[i * to.stride + j];
    total = static_cast<To>(total + sum);
    sum = 0;
  }
}

}  // namespace tsvd::detail
