// Dense products: how the rows are cut into tiles that fit the caches, and shared among threads.
#include <cstring>

#include <tsvd/lib/cpu/processor.hpp>
#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/system/memory.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Rows in a whole number of register tiles, at every vector width.
template <class T>
constexpr Index grain = 192 / sizeof(T);

/// A matrix of scratch for each of several threads.
template <class T>
class Scratch {
 public:
  Scratch(const Processor& on, Index parts, Index rows, Index cols)
      : shape_{nullptr, rows, cols, rows < 8 ? rows : round_up(rows, 64 / sizeof(T))},
        stride_(round_up(shape_.ld * cols, 128 / sizeof(T))),
        buffer_(on.allocate(sizeof(T) * stride_ * parts)) {}
  Block<T> operator[](Index part) const {
    return {static_cast<T*>(buffer_.get()) + part * stride_, shape_.rows, shape_.cols, shape_.ld};
  }

 private:
  Block<T> shape_;
  Index stride_;
  Buffer buffer_;
};

template <class T>
void copy(const Block<T>& from, const Block<T>& to) {
  for (Index j = 0; j < from.cols; ++j) std::memcpy(to.col(j), from.col(j), sizeof(T) * from.rows);
}

/// Eight columns at a time, so that both sides move in whole cache lines.
template <class T>
void transpose(const Block<T>& from, const Block<T>& to) {
  Index j = 0;
  for (; j + 8 <= from.cols; j += 8)
    for (Index i = 0; i < from.rows; ++i)
      for (Index e = 0; e < 8; ++e) to(j + e, i) = from(i, j + e);
  for (; j < from.cols; ++j)
    for (Index i = 0; i < from.rows; ++i) to(j, i) = from(i, j);
}

template <class T>
void zero(const Block<T>& X) {
  for (Index j = 0; j < X.cols; ++j) std::fill_n(X.col(j), X.rows, T{0});
}

template <class T>
void add(const Block<T>& X, const Block<T>& Y) {
  Processor{}.axpby<T>(1, X, false, 1, Y);
}

/// C = alpha A B + beta C on one thread, where C is narrow: a tile of C stays in L1 while A streams past, few
/// enough columns at a time for them to be fetched ahead.
template <class T>
void stream_product(T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C) {
  const auto multiply = dense_kernels<T>().multiply;
  const Index height = grain<T> * (C.cols <= 8 ? 20 : 10), depth = 16;
  for (Index i = 0; i < C.rows; i += height) {
    const Index m = std::min(height, C.rows - i);
    for (Index p = 0; p < A.cols; p += depth) {
      const Index k = std::min(depth, A.cols - p);
      const T* const next = p + k < A.cols ? &A(i, p + k) : A.data + std::min(i + m, A.rows - m);
      multiply(alpha, A.part(i, p, m, k), B.row_range(p, k), p == 0 ? beta : 1, C.row_range(i, m), {next});
    }
  }
}

/// The same where C is wide, or is A's own first columns: each tile of A is copied first, and then used many times.
template <class T>
void packed_product(T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C, const Block<T>& tile) {
  const auto multiply = dense_kernels<T>().multiply;
  for (Index i = 0; i < C.rows; i += tile.rows) {
    const Index m = std::min(tile.rows, C.rows - i);
    for (Index p = 0; p < A.cols; p += tile.cols) {
      const Index k = std::min(tile.cols, A.cols - p);
      copy(A.part(i, p, m, k), tile);
      multiply(alpha, tile.part(0, 0, m, k), B.row_range(p, k), p == 0 ? beta : 1, C.row_range(i, m), {});
    }
  }
}

/// Rows of a packed tile: about 200 kB, and an odd number of cache lines.
template <class T>
Index packed_height(Index rows, Index cols) {
  return grain<T> * (std::min(std::clamp<Index>(1024 / cols, 1, 20), ceil_div(rows, grain<T>)) | 1);
}

/// C += alpha A' B on one thread. Each tile of rows is summed apart, which also keeps rounding errors small.
/// The upper half of the block at `next`, if there is one, is fetched meanwhile.
template <class T>
void add_inner(T alpha, const Block<T>& A, const Block<T>& B, const Block<T>& C, bool upper, const T* next = nullptr) {
  const auto kernel = dense_kernels<T>().add_inner;
  const Index height = (B.cols <= 4 ? 8192 : 4096) / sizeof(T);
  for (Index i = 0; i < A.rows; i += height) {
    const Index m = std::min(height, A.rows - i);
    kernel(alpha, A.row_range(i, m), B.row_range(i, m), C, upper, next ? Ahead<T>{next + i / 2, 1} : Ahead<T>{});
  }
}

/// C = beta C + the sum over ranges of [0, size) of what job(part, first, count, sum) adds to `sum`. Ranges are
/// summed a stretch at a time, so that errors grow with the stretch and not with the size.
template <class T, class Job>
void sum_over(const Processor& on, Index parts, Index size, Index stretch, T beta, const Block<T>& C, const Job& job) {
  if (parts == 1 && size <= stretch && beta == 0) return zero(C), job(0, 0, size, C);
  const Scratch<T> sums(on, 2 * parts, C.rows, C.cols);
  parallel_ranges(parts, size, 16, [&](Index part, Index first, Index count) {
    zero(sums[part]);
    for (Index i = 0; i < count; i += stretch) {
      if (i > 0) zero(sums[parts + part]);
      job(part, first + i, std::min(stretch, count - i), sums[i > 0 ? parts + part : part]);
      if (i > 0) add(sums[parts + part], sums[part]);
    }
  });
  for (Index part = 0; part < parts; ++part) on.axpby<T>(1, sums[part], false, part == 0 ? beta : 1, C);
}

/// Threads for a product over A that each keep a sum the size of C: those may not outgrow an eighth of A.
template <class T>
Index summing_parts(const Block<T>& A, const Block<T>& C, int threads) {
  const double work = static_cast<double>(A.size()) * (1 + static_cast<double>(C.cols) / 8);
  return std::min(parts_for(work, threads), std::max<Index>(2, A.size() / (16 * C.size())));
}

}  // namespace

template <class T>
void Processor::gemm(T alpha, Block<T> A, bool ta, Block<T> B, bool tb, T beta, Block<T> C) const {
  if (tb) {
    const Scratch<T> flipped(*this, 1, B.cols, B.rows);
    axpby<T>(1, B, true, 0, flipped[0]);
    return gemm(alpha, A, ta, flipped[0], false, beta, C);
  }
  const Index parts = parts_for(static_cast<double>(A.size()) * (1 + static_cast<double>(C.cols) / 8), threads_);
  if (ta && A.cols > A.rows) {
    parallel_ranges(parts, C.rows, 8, [&](Index, Index first, Index count) {
      for (Index i = first; i < first + count; i += 480) {
        const Block<T> rows = C.row_range(i, std::min<Index>(480, first + count - i));
        beta == 0 ? zero(rows) : Processor{}.axpby<T>(beta, rows, false, 0, rows);
        add_inner(alpha, A.col_range(i, rows.rows), B, rows, false);
      }
    });
  } else if (ta) {
    sum_over(*this, summing_parts(A, C, threads_), A.rows, 65536, beta, C, [&](Index, Index i, Index m, Block<T> sum) {
      add_inner(alpha, A.row_range(i, m), B.row_range(i, m), sum, false);
    });
  } else if (A.cols > std::max<Index>(A.rows, 4096)) {
    sum_over(*this, summing_parts(A, C, threads_), A.cols, 2048, beta, C, [&](Index, Index p, Index k, Block<T> sum) {
      stream_product<T>(alpha, A.col_range(p, k), B.row_range(p, k), 1, sum);
    });
  } else if (C.cols <= 24) {
    parallel_ranges(parts, C.rows, grain<T>, [&](Index, Index i, Index m) {
      stream_product(alpha, A.row_range(i, m), B, beta, C.row_range(i, m));
    });
  } else {
    const Index depth = std::min<Index>(A.cols, 256);
    const Scratch<T> tiles(*this, parts, packed_height<T>(C.rows, depth), depth);
    parallel_ranges(parts, C.rows, grain<T>, [&](Index part, Index i, Index m) {
      packed_product(alpha, A.row_range(i, m), B, beta, C.row_range(i, m), tiles[part]);
    });
  }
}

template <class T>
void Processor::gram(T alpha, Block<T> A, bool ta, Block<T> W) const {
  // A wide W is summed from outer products, which need each tile of rows both ways round. Only its upper half counts.
  const Index parts = summing_parts(A, W, threads_), n = W.cols, height = 1600 / sizeof(T);
  const bool wide = n > 48;
  const Scratch<T> tiles(*this, parts, wide || ta ? height : 0, n), turned(*this, parts, n, wide ? height : 0);
  const auto multiply = dense_kernels<T>().multiply;
  sum_over<T>(*this, parts, ta ? A.cols : A.rows, 65536, 0, W, [&](Index part, Index first, Index m, Block<T> sum) {
    if (!wide && !ta) return add_inner(alpha, A.row_range(first, m), A.row_range(first, m), sum, true);
    for (Index i = first; i < first + m; i += height) {
      const Index h = std::min(height, first + m - i);
      const Block<T> B = tiles[part].row_range(0, h), Bt = turned[part].col_range(0, h);
      ta ? transpose(A.col_range(i, h), B) : copy(A.row_range(i, h), B);
      if (!wide) {
        add_inner(alpha, B, B, sum, true);
        continue;
      }
      ta ? copy(A.col_range(i, h), Bt) : transpose(B, Bt);
      for (Index j = 0; j < n; j += 8) {
        const Block<T> C = sum.part(0, j, std::min(n, round_up(j + 8, 64 / sizeof(T))), std::min<Index>(8, n - j));
        multiply(alpha, Bt.row_range(0, C.rows), B.col_range(j, C.cols), 1, C, {});
      }
    }
  });
  for (Index j = 0; j < W.cols; ++j)
    for (Index i = j + 1; i < W.rows; ++i) W(i, j) = W(j, i);
}

template <class T>
void Processor::trsm(Block<T> L, bool transposed, Block<T> Q) const {
  // inv(L) is the same solve as inv(L'), with the columns taken backwards.
  const Index n = L.rows, height = packed_height<T>(Q.rows, 8 * n);
  const Scratch<T> upper(*this, 1, n, n);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i <= j; ++i) upper[0](i, j) = transposed ? L(j, i) : L(n - 1 - i, n - 1 - j);
  if (!transposed) Q = {Q.col(n - 1), Q.rows, n, -Q.ld};
  const auto solve = dense_kernels<T>().solve;
  parallel_ranges(parts_for(static_cast<double>(Q.size()), threads_), Q.rows, grain<T>,
                  [&](Index, Index first, Index m) {
                    for (Index i = 0; i < m; i += height)
                      solve(upper[0], Q.row_range(first + i, std::min(height, m - i)));
                  });
}

template <class T>
void Processor::rotate(Block<T> Q, Block<T> U) const {
  const Index parts = parts_for(static_cast<double>(Q.size()), threads_);
  const Scratch<T> tiles(*this, parts, packed_height<T>(Q.rows, Q.cols), Q.cols);
  parallel_ranges(parts, Q.rows, grain<T>, [&](Index part, Index i, Index m) {
    packed_product<T>(1, Q.row_range(i, m), U, 0, Q.part(i, 0, m, U.cols), tiles[part]);
  });
}

template <class T>
void Processor::gemm_twice(T alpha, Block<T> A, bool ta, Block<T> X, T beta, Block<T> Z) const {
  // A tile of op(A)'s rows is used twice while it is in cache: L2 if the rows are contiguous, and otherwise L3,
  // since only long pieces of each column come from memory at full speed.
  const Index n = X.rows, m = ta ? A.cols : A.rows, parts = summing_parts(A, Z, threads_);
  const Index bytes = n * sizeof(T);
  const Index height = ta ? 6 * std::clamp<Index>(6144 * std::clamp<Index>(X.cols, 4, 8) / bytes, 1, 40)
                          : grain<T> * std::clamp<Index>(6144 / n, 10, 20);
  const Scratch<T> products(*this, parts, height, X.cols);
  const auto& kernels = dense_kernels<T>();
  sum_over<T>(*this, parts, m, 256 * height, beta, Z, [&](Index part, Index first, Index count, Block<T> sum) {
    for (Index i = first; i < first + count; i += height) {
      const Block<T> Y = products[part].row_range(0, std::min(height, first + count - i));
      if (ta) {
        zero(Y);
        const T* const next =
            A.col(std::min(i + height, m - Y.rows));  // half with each product, so that memory never idles
        add_inner(alpha, A.col_range(i, Y.rows), X, Y, false, next);
        kernels.multiply(1, A.col_range(i, Y.rows), Y, 1, sum, {next + n / 2, 1});
      } else {
        stream_product<T>(alpha, A.row_range(i, Y.rows), X, 0, Y);
        kernels.add_inner(1, A.row_range(i, Y.rows), Y, sum, false, {});
      }
    }
  });
}

template void Processor::gemm(float, Block<float>, bool, Block<float>, bool, float, Block<float>) const;
template void Processor::gemm(double, Block<double>, bool, Block<double>, bool, double, Block<double>) const;
template void Processor::gram(float, Block<float>, bool, Block<float>) const;
template void Processor::gram(double, Block<double>, bool, Block<double>) const;
template void Processor::trsm(Block<float>, bool, Block<float>) const;
template void Processor::trsm(Block<double>, bool, Block<double>) const;
template void Processor::rotate(Block<float>, Block<float>) const;
template void Processor::rotate(Block<double>, Block<double>) const;
template void Processor::gemm_twice(float, Block<float>, bool, Block<float>, float, Block<float>) const;
template void Processor::gemm_twice(double, Block<double>, bool, Block<double>, double, Block<double>) const;

}  // namespace tsvd::detail
