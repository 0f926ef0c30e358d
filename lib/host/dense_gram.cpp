// op(A)' op(A) of a dense matrix: formed outright, or applied to a block in one pass over A.
#include <cmath>

#include <tsvd/lib/host/dense_source.hpp>

namespace tsvd::detail {
namespace {

using namespace blocking;

/// Up to this many columns, W is summed from inner products of columns, and beyond it from outer products of rows.
constexpr Index widest_inner_gram = 48;

/// The rows of op(A) whose products are summed in registers. A register tile's columns of them fill half of L1.
constexpr Index gram_depth = 256;

/// Up to this many columns each thread sums its own rows. Beyond, its W would not stay in cache, and they share one.
constexpr Index widest_private_gram = 400;

/// The upper half of W += op(S)' op(S) for a few rows, on that many threads. W has whole panels of rows.
template <class T>
void add_outer_products(const DenseSource<T>& source, bool ts, T* scratch, T* packed, Index parts, const Block<T>& W) {
  const Index width = dense_kernels<T>().panel_width;
  const Index n = ts ? source.S.rows : source.S.cols;
  const Index depth = ts ? source.S.cols : source.S.rows;
  parallel_ranges(parts, n, width, [&](Index, Index first, Index count) {
    const Block<T> tile = source.rows_of_op(!ts, first, count).read(scratch + source.room(first * depth));
    pack_panels(tile, ts, packed + first * depth);
  });
  // The work up to a column grows with its square.
  const Index panels = W.rows / width;
  const auto boundary = [&](Index part) {
    const double share = std::sqrt(static_cast<double>(part) / static_cast<double>(parts));
    return width * std::lround(share * static_cast<double>(panels));
  };
  parallel(parts, [&](Index part) {
    dense_kernels<T>().add_outer(packed, depth, boundary(part), boundary(part + 1), W.col_range(0, n));
  });
}

/// The upper half of op(S)' op(S), by outer products, in scratch whose first n rows and columns are the result.
template <class T>
Scratch<T> gram_by_outer_products(const Processor& on, const DenseSource<T>& source, bool ts, Index m, Index n) {
  const Index padded = round_up(n, dense_kernels<T>().panel_width);
  const Scratch<T> W(on, 1, padded, padded);
  const Index threads = product_parts(source.S, W[0], on.threads());
  const Index parts = n <= widest_private_gram ? std::min(threads, ceil_div(m, gram_depth)) : 1;
  const Scratch<T> tiles(on, parts, source.room(gram_depth * n), 1);
  const Scratch<T> panels(on, parts, gram_depth * padded, 1);
  sum_over<T>(on, parts, m, rows_per_stretch, 0, W[0], [&](Index part, Index first, Index count, Block<T> sum) {
    for (Index i = first; i < first + count; i += gram_depth) {
      check_interrupt();
      const DenseSource<T> rows = source.rows_of_op(ts, i, std::min(gram_depth, first + count - i));
      add_outer_products(rows, ts, tiles[part].data, panels[part].data, parts > 1 ? 1 : threads, sum);
    }
  });
  return W;
}

/// The upper half of W = alpha op(S)' op(S), by inner products of columns.
template <class T>
void gram_by_inner_products(const Processor& on, T alpha, const DenseSource<T>& source, bool ts, Index m,
                            const Block<T>& W) {
  const Index height =
      ts || source.centres() ? gram_depth + per_cache_line<T> : rows_per_stretch;  // an odd number of lines
  const Index parts = summing_parts(source.S, W, on.threads());
  const Scratch<T> tiles(on, parts, source.room(height * W.cols), 1);
  const Scratch<T> transposes(on, parts, ts ? height : 0, W.cols);
  sum_over<T>(on, parts, m, rows_per_stretch, 0, W, [&](Index part, Index first, Index count, Block<T> sum) {
    for (Index i = first; i < first + count; i += height) {
      const Index rows = std::min(height, first + count - i);
      const Block<T> tile = source.rows_of_op(ts, i, rows).read(tiles[part].data);
      const Block<T> columns = ts ? transposes[part].row_range(0, rows) : tile;
      if (ts) transpose(tile, columns);
      add_inner(alpha, columns, columns, sum, true);
    }
  });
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
void gram_of(const Processor& on, T alpha, const DenseSource<T>& source, bool ts, const Block<T>& W) {
  const Index m = ts ? source.S.cols : source.S.rows;
  const Index n = W.cols;
  if (n <= (ts ? widest_inner_gram / 2 : widest_inner_gram))
    gram_by_inner_products(on, alpha, source, ts, m, W);
  else
    on.axpby<T>(alpha, gram_by_outer_products(on, source, ts, m, n)[0].part(0, 0, n, n), false, 0, W);

  // Only the upper half was summed.
  constexpr Index band = 32;  // so that the rows that are read stay in cache
  for (Index top = 0; top < n; top += band)
    for (Index j = 0; j < std::min(n, top + band); ++j)
      for (Index i = std::max(top, j + 1); i < std::min(n, top + band); ++i) W(i, j) = W(j, i);
}

template <class T>
void Processor::gram(T alpha, Block<T> A, bool ta, Block<T> W) const {
  gram_of<T>(*this, alpha, {A}, ta, W);
}

template <class T>
void twice_with(const Processor& on, T alpha, const DenseSource<T>& source, bool ts, const Block<T>& X, T beta,
                const Block<T>& Z) {
  constexpr Index tiles_per_stretch = 256;
  const Index m = ts ? source.S.cols : source.S.rows;
  const Index parts = summing_parts(source.S, Z, on.threads());
  const Index height = twice_tile_height(ts, X);
  const Index stretch = tiles_per_stretch * height;
  const Scratch<T> products(on, parts, height, X.cols);
  const Scratch<T> tiles(on, parts, source.room(std::min(height, m) * X.rows), 1);
  sum_over<T>(on, parts, m, stretch, beta, Z, [&](Index part, Index first, Index count, Block<T> sum) {
    for (Index i = first; i < first + count; i += height) {
      const Index rows = std::min(height, first + count - i);
      const Block<T> Y = products[part].row_range(0, rows);
      const Block<T> tile = source.rows_of_op(ts, i, rows).read(tiles[part].data);
      if (ts)
        add_twice_transposed<T>(alpha, tile, X, Y, sum, source.S.col(std::min(i + height, m - rows)));
      else
        add_twice(alpha, tile, X, Y, sum);
    }
  });
}

template <class T>
void Processor::gemm_twice(T alpha, Block<T> A, bool ta, Block<T> X, T beta, Block<T> Z) const {
  twice_with<T>(*this, alpha, {A}, ta, X, beta, Z);
}

template void gram_of(const Processor&, float, const DenseSource<float>&, bool, const Block<float>&);
template void gram_of(const Processor&, double, const DenseSource<double>&, bool, const Block<double>&);
template void Processor::gram(float, Block<float>, bool, Block<float>) const;
template void Processor::gram(double, Block<double>, bool, Block<double>) const;
template void twice_with(const Processor&, float, const DenseSource<float>&, bool, const Block<float>&, float,
                         const Block<float>&);
template void twice_with(const Processor&, double, const DenseSource<double>&, bool, const Block<double>&, double,
                         const Block<double>&);
template void Processor::gemm_twice(float, Block<float>, bool, Block<float>, float, Block<float>) const;
template void Processor::gemm_twice(double, Block<double>, bool, Block<double>, double, Block<double>) const;

}  // namespace tsvd::detail
