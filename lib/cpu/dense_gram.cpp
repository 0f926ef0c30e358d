// op(A)' op(A) of a dense matrix: formed outright, or applied to a block in one pass over A.
#include <tsvd/lib/cpu/blocking.hpp>

namespace tsvd::detail {
namespace {

using namespace blocking;

/// Up to this many columns, W is summed from inner products of columns, and beyond it from outer products of rows.
constexpr Index widest_inner_gram = 48;

/// The rows of op(A) that `gram` copies at a time: 1600 bytes, an odd number of cache lines, from each column.
template <class T>
constexpr Index gram_tile_height = 25 * per_cache_line<T>;

/// The upper half of W += alpha B' B, by outer products, given B both ways round.
template <class T>
void add_outer_products(T alpha, const Block<T>& B, const Block<T>& Bt, const Block<T>& W) {
  constexpr Index group = 8;  // columns of W at a time: the widest register tile
  const auto multiply = dense_kernels<T>().multiply;
  for (Index j = 0; j < W.cols; j += group) {
    const Index rows = std::min(W.rows, round_up(j + group, per_cache_line<T>));  // to the diagonal, in whole vectors
    const Index cols = std::min(group, W.cols - j);
    multiply(alpha, Bt.row_range(0, rows), B.col_range(j, cols), 1, W.part(0, j, rows, cols), {});
  }
}

/// The upper half of W += alpha op(A)' op(A), where op(A) is one tile. B and Bt are scratch for it and its transpose.
template <class T>
void add_gram_of_tile(T alpha, const Block<T>& A, bool ta, const Block<T>& B, const Block<T>& Bt, const Block<T>& W) {
  if (ta)
    transpose(A, B);
  else
    copy(A, B);
  if (W.cols <= widest_inner_gram) {
    add_inner(alpha, B, B, W, true);
    return;
  }
  if (ta)
    copy(A, Bt);
  else
    transpose(B, Bt);
  add_outer_products(alpha, B, Bt, W);
}

/// The rows of op(A) in a tile of `gemm_twice`, which is used twice while it is in cache. X is the block.
template <class T>
Index twice_tile_height(bool ta, const Block<T>& X) {
  if (ta) {
    // The rows are contiguous, and the tile stays in L2: 144 kB for up to 4 columns of X, and 288 kB from 8.
    constexpr Index group = 6;  // the rows of a register tile of A' B
    constexpr Index bytes_per_block_column = 6144;
    constexpr Index most_groups = 40;
    const Index row_bytes = X.rows * sizeof(T);
    const Index groups = bytes_per_block_column * std::clamp<Index>(X.cols, 4, 8) / row_bytes;
    return group * std::clamp<Index>(groups, 1, most_groups);
  }
  // Only long pieces of each column come from memory at full speed, so this tile stays in L3.
  constexpr Index tile_grains = 6144;  // about 1.2 MB, where the columns are few enough
  return grain<T> * std::clamp(tile_grains / X.rows, short_tile, tall_tile);
}

/// Z += alpha A A' X, through Y = alpha A' X. Each product prefetches half of the `next` tile, so memory never idles.
template <class T>
void add_twice_transposed(T alpha, const Block<T>& A, const Block<T>& X, const Block<T>& Y, const Block<T>& Z,
                          const T* next) {
  zero(Y);
  add_inner(alpha, A, X, Y, false, next);
  dense_kernels<T>().multiply(1, A, Y, 1, Z, {.data = next + A.rows / 2, .shift = 1});
}

/// Z += alpha A' A X, through Y = alpha A X.
template <class T>
void add_twice(T alpha, const Block<T>& A, const Block<T>& X, const Block<T>& Y, const Block<T>& Z) {
  stream_product<T>(alpha, A, X, 0, Y);
  dense_kernels<T>().add_inner(1, A, Y, Z, false, {});
}

}  // namespace

template <class T>
void Processor::gram(T alpha, Block<T> A, bool ta, Block<T> W) const {
  constexpr Index height = gram_tile_height<T>;
  const Index m = ta ? A.cols : A.rows;
  const Index n = W.cols;
  const Index parts = summing_parts(A, W, threads_);
  const bool outer = n > widest_inner_gram;
  const bool copies = outer || ta;
  const Scratch<T> tiles(*this, parts, copies ? height : 0, n);
  const Scratch<T> transposes(*this, parts, n, outer ? height : 0);
  sum_over<T>(*this, parts, m, rows_per_stretch, 0, W, [&](Index part, Index first, Index count, Block<T> sum) {
    if (!copies) {
      add_inner(alpha, A.row_range(first, count), A.row_range(first, count), sum, true);
      return;
    }
    for (Index i = first; i < first + count; i += height) {
      const Index rows = std::min(height, first + count - i);
      const Block<T> tile = ta ? A.col_range(i, rows) : A.row_range(i, rows);
      add_gram_of_tile(alpha, tile, ta, tiles[part].row_range(0, rows), transposes[part].col_range(0, rows), sum);
    }
  });
  // Only the upper half was summed.
  for (Index j = 0; j < W.cols; ++j)
    for (Index i = j + 1; i < W.rows; ++i) W(i, j) = W(j, i);
}

template <class T>
void Processor::gemm_twice(T alpha, Block<T> A, bool ta, Block<T> X, T beta, Block<T> Z) const {
  constexpr Index tiles_per_stretch = 256;
  const Index m = ta ? A.cols : A.rows;
  const Index parts = summing_parts(A, Z, threads_);
  const Index height = twice_tile_height(ta, X);
  const Index stretch = tiles_per_stretch * height;
  const Scratch<T> products(*this, parts, height, X.cols);
  sum_over<T>(*this, parts, m, stretch, beta, Z, [&](Index part, Index first, Index count, Block<T> sum) {
    for (Index i = first; i < first + count; i += height) {
      const Index rows = std::min(height, first + count - i);
      const Block<T> Y = products[part].row_range(0, rows);
      if (ta)
        add_twice_transposed<T>(alpha, A.col_range(i, rows), X, Y, sum, A.col(std::min(i + height, m - rows)));
      else
        add_twice(alpha, A.row_range(i, rows), X, Y, sum);
    }
  });
}

template void Processor::gram(float, Block<float>, bool, Block<float>) const;
template void Processor::gram(double, Block<double>, bool, Block<double>) const;
template void Processor::gemm_twice(float, Block<float>, bool, Block<float>, float, Block<float>) const;
template void Processor::gemm_twice(double, Block<double>, bool, Block<double>, double, Block<double>) const;

}  // namespace tsvd::detail
