// Tall-skinny products. Vectors run down the columns, so that every block width uses whole vectors.
#include <tsvd/lib/cpu/simd.hpp>

#include <algorithm>
#include <cmath>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/dense_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tsvd::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// A register tile is 3 x `wide` vectors: 24 of 32 registers, or 12 of 16.
constexpr int wide = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 8 : 4;

/// M vectors of rows by N columns of C = alpha A B + beta C, from row i.
template <int M, int N, class Tag, class T>
HWY_INLINE void multiply_tile(Tag d, T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C, Index i,
                              const T* fetch) {
  constexpr Index lanes = hn::MaxLanes(Tag{});
  hn::Vec<Tag> sum[M][N];
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) sum[e / N][e % N] = hn::Zero(d);
  const T *a = A.data + i, *b = B.data;
  const Index lda = A.ld, ldb = B.ld, ldc = C.ld;
  for (Index p = A.cols; p > 0; --p, a += lda, ++b, fetch += lda) {
    hn::Vec<Tag> column[M];
#pragma GCC unroll 8
    for (int m = 0; m < M; ++m) {
      column[m] = hn::LoadU(d, a + m * lanes);
      if (m * lanes * sizeof(T) % 64 == 0) __builtin_prefetch(fetch + m * lanes, 0, 2);
    }
#pragma GCC unroll 8
    for (int n = 0; n < N; ++n) {
      const auto factor = hn::Set(d, b[n * ldb]);
#pragma GCC unroll 8
      for (int m = 0; m < M; ++m) sum[m][n] = hn::MulAdd(column[m], factor, sum[m][n]);
    }
  }
  T* const c = C.data + i;
  const auto alphas = hn::Set(d, alpha), betas = hn::Set(d, beta);
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) {
    T* const to = c + e / M * ldc + e % M * lanes;
    const auto old = beta == 0 ? hn::Zero(d) : hn::Mul(betas, hn::LoadU(d, to));
    hn::StoreU(hn::MulAdd(alphas, sum[e % M][e / M], old), d, to);
  }
}

/// All columns of C, N at a time while that many are left. Only the first group fetches ahead.
template <int N, class T>
void multiply_columns(T alpha, const Block<T>& A, Block<T> B, T beta, Block<T> C, Ahead<T> ahead) {
  const hn::ScalableTag<T> d;
  const hn::CappedTag<T, 1> one;
  constexpr Index lanes = hn::MaxLanes(hn::ScalableTag<T>{});
  for (; C.cols >= N; B = B.col_range(N, B.cols - N), C = C.col_range(N, C.cols - N)) {
    Index i = 0;
    for (; i + 3 * lanes <= C.rows; i += 3 * lanes)
      multiply_tile<3, N>(d, alpha, A, B, beta, C, i, ahead.data + (i >> ahead.shift));
    for (; i + lanes <= C.rows; i += lanes)
      multiply_tile<1, N>(d, alpha, A, B, beta, C, i, ahead.data + (i >> ahead.shift));
    for (; i < C.rows; ++i) multiply_tile<1, N>(one, alpha, A, B, beta, C, i, ahead.data);
    ahead = {A.data};
  }
  if constexpr (N > 1) multiply_columns<N / 2>(alpha, A, B, beta, C, ahead);
}

template <class T>
void multiply(T alpha, Block<T> A, Block<T> B, T beta, Block<T> C, Ahead<T> ahead) {
  multiply_columns<wide>(alpha, A, B, beta, C, ahead.data ? ahead : Ahead<T>{A.data});
}

/// M x N entries of C += alpha A' B, from column p of A and column j of B.
template <int M, int N, class T>
HWY_INLINE void inner_tile(T alpha, const Block<T>& A, const Block<T>& B, const Block<T>& C, Index p, Index j,
                           Ahead<T> ahead) {
  const hn::ScalableTag<T> d;
  constexpr Index lanes = hn::MaxLanes(hn::ScalableTag<T>{});
  hn::Vec<decltype(d)> sum[M][N];
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) sum[e / N][e % N] = hn::Zero(d);
  const T *const a = A.col(p), *const b = B.col(j);
  const Index lda = A.ld, ldb = B.ld, rows = A.rows, whole = rows - rows % lanes;
  const T* const fetch =
      ahead.data ? ahead.data + p * lda : a + (p + 2 * M <= A.cols ? M * lda : 0);  // or the next columns
  for (Index i = 0; i < whole; i += lanes) {
    hn::Vec<decltype(d)> column[M];
#pragma GCC unroll 8
    for (int m = 0; m < M; ++m) {
      column[m] = hn::LoadU(d, a + m * lda + i);
      __builtin_prefetch(fetch + m * lda + (i >> ahead.shift), 0, 2);
    }
#pragma GCC unroll 8
    for (int n = 0; n < N; ++n) {
      const auto other = hn::LoadU(d, b + n * ldb + i);
#pragma GCC unroll 8
      for (int m = 0; m < M; ++m) sum[m][n] = hn::MulAdd(column[m], other, sum[m][n]);
    }
  }
  T total[M * N];
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) total[e] = hn::GetLane(hn::SumOfLanes(d, sum[e % M][e / M]));
  for (Index i = whole; i < rows; ++i)
    for (int e = 0; e < M * N; ++e) total[e] += a[e % M * lda + i] * b[e / M * ldb + i];
  for (int e = 0; e < M * N; ++e) C(p + e % M, j + e / M) += alpha * total[e];
}

template <int M, int N, class T>
void inner_columns(T alpha, const Block<T>& A, const Block<T>& B, const Block<T>& C, Index p, Index j, Ahead<T> ahead) {
  for (; j + N <= B.cols; j += N) inner_tile<M, N>(alpha, A, B, C, p, j, ahead);
  if constexpr (N > 1) inner_columns<M, N / 2>(alpha, A, B, C, p, j, ahead);
}

template <class T>
void add_inner(T alpha, Block<T> A, Block<T> B, Block<T> C, bool upper, Ahead<T> ahead) {
  constexpr int tall = wide * 3 / 4;
  Index p = 0;
  const auto first = [&] { return upper ? p - p % 4 : 0; };
  for (; p + tall <= A.cols; p += tall) inner_columns<tall, 4>(alpha, A, B, C, p, first(), ahead);
  for (; p + 2 <= A.cols; p += 2) inner_columns<2, 4>(alpha, A, B, C, p, first(), ahead);
  for (; p < A.cols; ++p) inner_columns<1, 4>(alpha, A, B, C, p, first(), ahead);
}

/// Substitution, not a product with the inverse: Q U gives back the input to rounding however ill-conditioned U is.
template <class T>
void solve(Block<T> U, Block<T> Q) {
  for (Index first = 0; first < Q.cols; first += 4) {
    const Index count = std::min<Index>(4, Q.cols - first);
    if (first > 0)
      multiply<T>(-1, Q.col_range(0, first), U.part(0, first, first, count), 1, Q.col_range(first, count), {});
    for (Index j = 0; j < count; ++j) {
      const T scale = 1 / U(first + j, first + j);
      multiply<T>(-scale, Q.col_range(first, j), U.part(first, first + j, j, 1), scale, Q.col_range(first + j, 1), {});
    }
  }
}

template <class T>
T largest(const T* x, Index count) {
  // Magnitudes order as their bits do, and NaN lies above infinity. The compiler vectorizes this.
  using Bits = hwy::MakeSigned<T>;
  Bits most = 0;
  for (Index i = 0; i < count; ++i) most = std::max(most, __builtin_bit_cast(Bits, x[i]) & hwy::LimitsMax<Bits>());
  const T value = __builtin_bit_cast(T, most);
  return std::isnan(value) ? std::numeric_limits<T>::infinity() : value;
}

/// Whether no entry `differs`, giving up at the first stretch that has one.
template <class T, class Differs>
HWY_INLINE bool none(const T* x, Index count, Differs differs) {
  hwy::MakeSigned<T> found = 0;
  for (Index first = 0; first < count && found == 0; first += 4096)
    for (Index i = first; i < std::min(count, first + 4096); ++i) found += differs(x[i]) ? 1 : 0;
  return found == 0;
}

template <class T>
bool all_equal(const T* x, Index count, T value) {
  return none(x, count, [value](T entry) { return entry != value; });
}

template <class T>
bool all_float(const T* x, Index count) {
  return std::is_same_v<T, float> || none(x, count, [](T entry) { return static_cast<float>(entry) != entry; });
}

template <class Int>
typename IndexKernels<Int>::Range range(const Int* x, Index count) {
  Int low = x[0], high = x[0], falls = 0;
  for (Index i = 1; i < count; ++i) low = std::min(low, x[i]), high = std::max(high, x[i]), falls += x[i] <= x[i - 1];
  return {low, high, falls};
}

const void* table(int which) {
  static constexpr DenseKernels<float> floats{multiply, add_inner, solve, largest, all_equal, all_float, wide};
  static constexpr DenseKernels<double> doubles{multiply, add_inner, solve, largest, all_equal, all_float, wide};
  static constexpr IndexKernels<std::int32_t> narrow{range<std::int32_t>};
  static constexpr IndexKernels<std::int64_t> broad{range<std::int64_t>};
  static constexpr const void* tables[] = {&floats, &doubles, &narrow, &broad};
  return tables[which];
}

}  // namespace tsvd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tsvd::detail {

HWY_EXPORT(table);

template <class T>
const DenseKernels<T>& dense_kernels() {
  return *static_cast<const DenseKernels<T>*>(HWY_DYNAMIC_DISPATCH(table)(sizeof(T) / 8));
}

template <class Int>
const IndexKernels<Int>& index_kernels() {
  return *static_cast<const IndexKernels<Int>*>(HWY_DYNAMIC_DISPATCH(table)(2 + sizeof(Int) / 8));
}

template const DenseKernels<float>& dense_kernels();
template const DenseKernels<double>& dense_kernels();
template const IndexKernels<std::int32_t>& index_kernels();
template const IndexKernels<std::int64_t>& index_kernels();

}  // namespace tsvd::detail
#endif
