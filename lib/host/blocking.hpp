// What the dense products are built from: how one thread cuts a product into tiles that fit the caches, and how
// several threads add up their sums.
#pragma once

#include <cstring>

#include <tsvd/lib/host/processor.hpp>
#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail::blocking {

/// Three cache lines of rows, which is a whole number of register tiles at every vector width.
template <class T>
inline constexpr Index grain = 3 * per_cache_line<T>;

/// A matrix of scratch for each of several threads. Columns start on cache lines, unless they are very short.
template <class T>
class Scratch {
 public:
  Scratch(const Processor& on, Index parts, Index rows, Index cols)
      : rows_(rows),
        cols_(cols),
        ld_(rows < shortest_padded ? rows : round_up(rows, per_cache_line<T>)),
        spacing_(round_up(ld_ * cols, thread_alignment<T>)),
        buffer_(on.allocate(sizeof(T) * spacing_ * parts)) {}

  Block<T> operator[](Index part) const {
    return {.data = static_cast<T*>(buffer_.get()) + part * spacing_, .rows = rows_, .cols = cols_, .ld = ld_};
  }

 private:
  static constexpr Index shortest_padded = 8;  // a shorter column would be mostly padding
  Index rows_, cols_, ld_, spacing_;
  Buffer buffer_;
};

// Entrywise steps on one thread.

template <class T>
void copy(const Block<T>& from, const Block<T>& to) {
  for (Index j = 0; j < from.cols; ++j) std::memcpy(to.col(j), from.col(j), sizeof(T) * from.rows);
}

template <class T>
void transpose(const Block<T>& from, const Block<T>& to) {
  constexpr Index group = per_cache_line<double>;  // columns at a time, so that both sides move in whole lines
  Index j = 0;
  for (; j + group <= from.cols; j += group)
    for (Index i = 0; i < from.rows; ++i)
      for (Index e = 0; e < group; ++e) to(j + e, i) = from(i, j + e);
  for (; j < from.cols; ++j)
    for (Index i = 0; i < from.rows; ++i) to(j, i) = from(i, j);
}

template <class T>
void zero(const Block<T>& X) {
  for (Index j = 0; j < X.cols; ++j) std::fill_n(X.col(j), X.rows, T{0});
}

/// Packs op(tile) as panels of a register tile's width, each by rows, with zeros after its last column.
template <class T>
void pack_panels(const Block<T>& tile, bool ta, T* packed) {
  const Index width = dense_kernels<T>().panel_width;
  const Index depth = ta ? tile.cols : tile.rows;
  const Index n = ta ? tile.rows : tile.cols;
  for (Index j = 0; j < n; j += width) {
    const Block<T> panel{.data = packed + j * depth, .rows = width, .cols = depth, .ld = width};
    const Index count = std::min(width, n - j);
    if (count < width) zero(panel);
    if (ta)
      copy(tile.row_range(j, count), panel);
    else
      transpose(tile.col_range(j, count), panel);
  }
}

/// X = beta X. A beta of 0 also clears NaN.
template <class T>
void scale_by(T beta, const Block<T>& X) {
  if (beta == 0)
    zero(X);
  else
    Processor{}.axpby<T>(beta, X, false, 0, X);
}

/// Y += X
template <class T>
void add(const Block<T>& X, const Block<T>& Y) {
  Processor{}.axpby<T>(1, X, false, 1, Y);
}

// Products on one thread.

/// The heights of tiles, in grains: pieces of 3840 and 1920 bytes from each column, long enough to stream from memory.
inline constexpr Index tall_tile = 20;
inline constexpr Index short_tile = 10;

/// C = alpha A B + beta C, where C is narrow: a tile of C stays in L1 while A streams past.
template <class T>
void stream_product(T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C) {
  constexpr Index depth = 16;            // columns of A at a time: few enough for the next ones to be prefetched
  constexpr Index widest_tall_tile = 8;  // columns of C, which then take 30 kB
  const auto multiply = dense_kernels<T>().multiply;
  const Index height = grain<T> * (C.cols <= widest_tall_tile ? tall_tile : short_tile);
  for (Index i = 0; i < C.rows; i += height) {
    check_interrupt();
    const Index m = std::min(height, C.rows - i);
    for (Index p = 0; p < A.cols; p += depth) {
      const Index k = std::min(depth, A.cols - p);
      // The next columns of these rows, or after the last of them the first columns of the next rows.
      const T* const next = p + k < A.cols ? &A(i, p + k) : A.data + std::min(i + m, A.rows - m);
      multiply(alpha, A.part(i, p, m, k), B.row_range(p, k), p == 0 ? beta : 1, C.row_range(i, m), {next});
    }
  }
}

/// C = alpha A B + beta C, where C is wide or is A's own first columns: each piece of A is copied to `tile` first, and
/// then used many times.
template <class T>
void packed_product(T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C, const Block<T>& tile) {
  const auto multiply = dense_kernels<T>().multiply;
  for (Index i = 0; i < C.rows; i += tile.rows) {
    check_interrupt();
    const Index m = std::min(tile.rows, C.rows - i);
    for (Index p = 0; p < A.cols; p += tile.cols) {
      const Index k = std::min(tile.cols, A.cols - p);
      copy(A.part(i, p, m, k), tile);
      multiply(alpha, tile.part(0, 0, m, k), B.row_range(p, k), p == 0 ? beta : 1, C.row_range(i, m), {});
    }
  }
}

/// The rows of a packed tile with that many columns, for a matrix with that many rows. A column is an odd number of
/// cache lines long, so that the columns spread over the cache's sets.
template <class T>
Index packed_height(Index rows, Index cols) {
  constexpr Index tile_grains = 1024;  // about 200 kB, which stay in L2
  const Index fitting = std::clamp<Index>(tile_grains / cols, 1, tall_tile);
  const Index grains = std::min(fitting, ceil_div(rows, grain<T>));
  return grain<T> * (grains | 1);
}

/// C += alpha A' B, by tiles of rows whose part of B stays in cache. Each is summed apart, which also keeps rounding
/// errors small. With `upper`, entries below the diagonal may be left out. If there is a `next` block of A's shape, its
/// upper half is prefetched meanwhile.
template <class T>
void add_inner(T alpha, const Block<T>& A, const Block<T>& B, const Block<T>& C, bool upper, const T* next = nullptr) {
  const Index column_bytes = B.cols <= 4 ? 8192 : 4096;  // a tile of B takes 32 kB at 4 columns, and at 8
  const Index height = column_bytes / sizeof(T);
  const auto kernel = dense_kernels<T>().add_inner;
  for (Index i = 0; i < A.rows; i += height) {
    check_interrupt();
    const Index m = std::min(height, A.rows - i);
    const Prefetch<T> prefetch = next ? Prefetch<T>{.data = next + i / 2, .shift = 1} : Prefetch<T>{};
    kernel(alpha, A.row_range(i, m), B.row_range(i, m), C, upper, prefetch);
  }
}

// Sums on several threads.

/// The rows that one stretch of an inner product A' B sums.
inline constexpr Index rows_per_stretch = 65536;

/// C = beta C + the sum over ranges of [0, size) of what job(part, first, count, sum) adds to `sum`. Ranges are
/// summed a stretch at a time, so that errors grow with the stretch and not with the size.
template <class T, class Job>
void sum_over(const Processor& on, Index parts, Index size, Index stretch, T beta, const Block<T>& C, const Job& job) {
  if (parts == 1 && size <= stretch && beta == 0) {
    zero(C);
    job(0, 0, size, C);
    return;
  }
  const Scratch<T> sums(on, 2 * parts, C.rows, C.cols);  // each thread's total, and then each thread's stretch
  parallel_ranges(parts, size, per_cache_line<float>, [&](Index part, Index first, Index count) {
    const Block<T> total = sums[part];
    const Block<T> partial = sums[parts + part];
    zero(total);
    if (count > 0) job(part, first, std::min(stretch, count), total);
    for (Index i = stretch; i < count; i += stretch) {
      zero(partial);
      job(part, first + i, std::min(stretch, count - i), partial);
      add(partial, total);
    }
  });
  for (Index part = 0; part < parts; ++part) on.axpby<T>(1, sums[part], false, part == 0 ? beta : 1, C);
}

/// The threads that a product over A is worth, if C is its result.
template <class T>
Index product_parts(const Block<T>& A, const Block<T>& C, int threads) {
  constexpr double cols_per_read = 8;  // the arithmetic for this many columns of C counts as one more read of A
  return parts_for(static_cast<double>(A.size()) * (1 + static_cast<double>(C.cols) / cols_per_read), threads);
}

/// The same if each thread keeps two sums the size of C. Together those may not outgrow an eighth of A.
template <class T>
Index summing_parts(const Block<T>& A, const Block<T>& C, int threads) {
  const Index affordable = A.size() / 8 / (2 * C.size());
  return std::min(product_parts(A, C, threads), std::max<Index>(2, affordable));
}

}  // namespace tsvd::detail::blocking
