// Dense products with a general or a triangular matrix: each shape's way of sharing the work among threads.
#include <tsvd/lib/host/dense_source.hpp>

namespace tsvd::detail {
namespace {

using namespace blocking;

/// C = alpha A' B + beta C for a wide A. C is tall, so the threads split its rows.
template <class T>
void inner_of_wide(const Processor& on, T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C) {
  constexpr Index height = 480;  // rows of C that stay in cache while B's tiles pass; whole register tiles
  const Index parts = product_parts(A, C, on.threads());
  parallel_ranges(parts, C.rows, per_cache_line<double>, [&](Index, Index first, Index count) {
    for (Index i = first; i < first + count; i += height) {
      const Block<T> rows = C.row_range(i, std::min(height, first + count - i));
      scale_by(beta, rows);
      add_inner(alpha, A.col_range(i, rows.rows), B, rows, false);
    }
  });
}

/// C = alpha A' B + beta C for a tall A. C is small, so the threads split the sum.
template <class T>
void inner_of_tall(const Processor& on, T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C) {
  const Index parts = summing_parts(A, C, on.threads());
  sum_over(on, parts, A.rows, rows_per_stretch, beta, C, [&](Index, Index i, Index m, Block<T> sum) {
    add_inner(alpha, A.row_range(i, m), B.row_range(i, m), sum, false);
  });
}

/// The columns that one stretch of A B sums. Their terms are added one by one, so there are fewer than in A' B.
constexpr Index cols_per_stretch = 2048;

/// C = alpha A B + beta C for a wide A. C is small, so the threads split the sum.
template <class T>
void product_of_wide(const Processor& on, T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C) {
  const Index parts = summing_parts(A, C, on.threads());
  sum_over(on, parts, A.cols, cols_per_stretch, beta, C, [&](Index, Index p, Index k, Block<T> sum) {
    stream_product<T>(alpha, A.col_range(p, k), B.row_range(p, k), 1, sum);
  });
}

/// C = alpha A B + beta C for any other A. The threads split the rows.
template <class T>
void product_of_tall(const Processor& on, T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C) {
  constexpr Index widest_streamed = 24;  // a short tile of C then takes 45 kB; a wider one leaves L1
  constexpr Index deepest_packed = 256;  // more columns of A would leave a packed tile too few rows
  const Index parts = product_parts(A, C, on.threads());
  if (C.cols <= widest_streamed) {
    parallel_ranges(parts, C.rows, grain<T>, [&](Index, Index i, Index m) {
      stream_product(alpha, A.row_range(i, m), B, beta, C.row_range(i, m));
    });
  } else {
    const Index depth = std::min(A.cols, deepest_packed);
    const Scratch<T> tiles(on, parts, packed_height<T>(C.rows, depth), depth);
    parallel_ranges(parts, C.rows, grain<T>, [&](Index part, Index i, Index m) {
      packed_product(alpha, A.row_range(i, m), B, beta, C.row_range(i, m), tiles[part]);
    });
  }
}

}  // namespace

/// This forms C' = B' S, a few columns of S at a time. B' is packed in panels once, and vectors run down those, so that
/// no sum goes across a vector.
template <class T>
void inner_with_many(const Processor& on, T alpha, const DenseSource<T>& source, const Block<T>& B, T beta,
                     const Block<T>& C) {
  constexpr Index deepest = 1024;  // a panel then takes 200 kB
  constexpr Index lines = 96;      // of S at a time
  const DenseKernels<T>& kernels = dense_kernels<T>();
  const Index width = kernels.panel_width;
  const Index k = round_up(B.cols, width / 3);  // whole vectors
  const Index depth = ceil_div(B.rows, ceil_div(B.rows, deepest));
  const Index parts = product_parts(source.S, C, on.threads());
  const Scratch<T> panels(on, 1, round_up(k, width) * depth, 1);
  const Scratch<T> tiles(on, parts, source.room(depth * lines), 1);
  const Scratch<T> products(on, parts, width, lines);

  for (Index p = 0; p < B.rows; p += depth) {
    const Index rows = std::min(depth, B.rows - p);
    const auto panel = [&](Index j) {
      return Block<T>{panels[0].data + j * rows, std::min(width, k - j), rows, width};
    };
    parallel_ranges(parts, B.cols, width, [&](Index, Index first, Index count) {
      pack_panels(B.part(p, first, rows, count), false, panel(first).data);
    });
    parallel_ranges(parts, C.rows, per_cache_line<T>, [&](Index part, Index first, Index count) {
      for (Index i = first; i < first + count; i += lines) {
        check_interrupt();
        const Block<T> tile = source.part(p, i, rows, std::min(lines, first + count - i)).read(tiles[part].data);
        const Block<T> Ct = products[part].col_range(0, tile.cols);
        for (Index j = 0; j < k; j += width) {
          const Prefetch<T> next_panel{panel(j + width < k ? j + width : 0).data};
          kernels.multiply(1, panel(j), tile, 0, Ct.row_range(0, panel(j).rows), next_panel);
          const Index cols = std::min(width, C.cols - j);
          Processor().axpby<T>(alpha, Ct.row_range(0, cols), true, p == 0 ? beta : 1, C.part(i, j, tile.cols, cols));
        }
      }
    });
  }
}

template <class T>
void Processor::gemm(T alpha, Block<T> A, bool ta, Block<T> B, bool tb, T beta, Block<T> C) const {
  if (tb) {
    const Scratch<T> Bt(*this, 1, B.cols, B.rows);
    axpby<T>(1, B, true, 0, Bt[0]);
    gemm(alpha, A, ta, Bt[0], false, beta, C);
    return;
  }
  const bool wide = A.cols > A.rows;
  constexpr Index many = 16;  // columns of B; and with fewer than 4 times as many in A, packing B does not pay
  if (ta && B.cols >= many && A.cols >= 4 * many * threads_ && A.rows > 0)
    inner_with_many<T>(*this, alpha, {A}, B, beta, C);
  else if (ta && wide)
    inner_of_wide(*this, alpha, A, B, beta, C);
  else if (ta)
    inner_of_tall(*this, alpha, A, B, beta, C);
  else if (wide && A.cols > 2 * cols_per_stretch)
    product_of_wide(*this, alpha, A, B, beta, C);
  else
    product_of_tall(*this, alpha, A, B, beta, C);
}

template <class T>
void Processor::trsm(Block<T> L, bool transposed, Block<T> Q) const {
  // The kernel solves with an upper triangle. L' is one, and so is L with its rows and columns taken backwards, if Q's
  // columns are taken backwards too.
  const Index n = L.rows;
  const Scratch<T> scratch(*this, 1, n, n);
  const Block<T> U = scratch[0];
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i <= j; ++i) U(i, j) = transposed ? L(j, i) : L(n - 1 - i, n - 1 - j);
  if (!transposed) Q = {.data = Q.col(n - 1), .rows = Q.rows, .cols = n, .ld = -Q.ld};

  // Substitution passes over a tile many times, so it takes an eighth of a packed tile's room, which stays in L1.
  const Index height = packed_height<T>(Q.rows, 8 * n);
  const Index parts = parts_for(static_cast<double>(Q.size()), threads_);
  const auto solve = dense_kernels<T>().solve;
  parallel_ranges(parts, Q.rows, grain<T>, [&](Index, Index first, Index m) {
    for (Index i = 0; i < m; i += height) {
      check_interrupt();
      solve(U, Q.row_range(first + i, std::min(height, m - i)));
    }
  });
}

template <class T>
void Processor::rotate(Block<T> Q, Block<T> U) const {
  // A tile holds whole rows of Q, so the product may overwrite them.
  const Index parts = parts_for(static_cast<double>(Q.size()), threads_);
  const Scratch<T> tiles(*this, parts, packed_height<T>(Q.rows, Q.cols), Q.cols);
  parallel_ranges(parts, Q.rows, grain<T>, [&](Index part, Index i, Index m) {
    packed_product<T>(1, Q.row_range(i, m), U, 0, Q.part(i, 0, m, U.cols), tiles[part]);
  });
}

template void inner_with_many(const Processor&, float, const DenseSource<float>&, const Block<float>&, float,
                              const Block<float>&);
template void inner_with_many(const Processor&, double, const DenseSource<double>&, const Block<double>&, double,
                              const Block<double>&);
template void Processor::gemm(float, Block<float>, bool, Block<float>, bool, float, Block<float>) const;
template void Processor::gemm(double, Block<double>, bool, Block<double>, bool, double, Block<double>) const;
template void Processor::trsm(Block<float>, bool, Block<float>) const;
template void Processor::trsm(Block<double>, bool, Block<double>) const;
template void Processor::rotate(Block<float>, Block<float>) const;
template void Processor::rotate(Block<double>, Block<double>) const;

}  // namespace tsvd::detail
