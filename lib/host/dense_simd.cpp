// Tall-skinny products, and scans of arrays. Vectors run down the columns, so every block width uses whole vectors.
#include <tsvd/lib/host/simd.hpp>

#include <algorithm>
#include <cmath>
#include <tuple>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/host/dense_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tsvd::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// A register tile of C = A B holds 3 x 8 vectors of sums where there are 32 registers, and 3 x 4 where there are 16.
constexpr int tile_vectors = 3;
constexpr int tile_cols = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 8 : 4;
// A register tile of C = A' B has as many sums, each for one entry: 6 x 4 or 3 x 4.
constexpr int inner_tile_cols = 4;
constexpr int inner_tile_rows = tile_vectors * tile_cols / inner_tile_cols;

/// M vectors of rows by N columns of C = alpha A B + beta C, from row i. `fetch` steps along with A's row i.
template <int M, int N, class Tag, class T>
HWY_INLINE void multiply_tile(Tag d, T alpha, const Block<T>& A, const Block<T>& B, T beta, const Block<T>& C, Index i,
                              const T* fetch) {
  constexpr Index lanes = hn::MaxLanes(Tag{});
  hn::Vec<Tag> sum[M][N];
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) sum[e / N][e % N] = hn::Zero(d);

  const T* a = A.data + i;
  const T* b = B.data;
  const Index lda = A.ld;
  const Index ldb = B.ld;
  const Index ldc = C.ld;
  for (Index p = A.cols; p > 0; --p, a += lda, ++b, fetch += lda) {
    hn::Vec<Tag> column[M];
#pragma GCC unroll 8
    for (int m = 0; m < M; ++m) {
      column[m] = hn::LoadU(d, a + m * lanes);
      if (m * lanes % per_cache_line<T> == 0) __builtin_prefetch(fetch + m * lanes, 0, prefetch_to_l2);
    }
#pragma GCC unroll 8
    for (int n = 0; n < N; ++n) {
      const auto factor = hn::Set(d, b[n * ldb]);
#pragma GCC unroll 8
      for (int m = 0; m < M; ++m) sum[m][n] = hn::MulAdd(column[m], factor, sum[m][n]);
    }
  }

  T* const c = C.data + i;
  const auto alphas = hn::Set(d, alpha);
  const auto betas = hn::Set(d, beta);
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) {
    const int m = e % M;
    const int n = e / M;
    T* const to = c + n * ldc + m * lanes;
    const auto old = beta == 0 ? hn::Zero(d) : hn::Mul(betas, hn::LoadU(d, to));  // C may hold NaN if beta is 0
    hn::StoreU(hn::MulAdd(alphas, sum[m][n], old), d, to);
  }
}

/// All columns of C: N at a time while that many are left, then N / 2, and so on.
template <int N, class T>
void multiply_columns(T alpha, const Block<T>& A, Block<T> B, T beta, Block<T> C, Prefetch<T> prefetch) {
  const hn::ScalableTag<T> d;
  const hn::CappedTag<T, 1> one_lane;
  constexpr Index lanes = hn::MaxLanes(hn::ScalableTag<T>{});
  while (C.cols >= N) {
    Index i = 0;
    for (; i + tile_vectors * lanes <= C.rows; i += tile_vectors * lanes)
      multiply_tile<tile_vectors, N>(d, alpha, A, B, beta, C, i, prefetch.data + (i >> prefetch.shift));
    for (; i + 2 * lanes <= C.rows; i += 2 * lanes)
      multiply_tile<2, N>(d, alpha, A, B, beta, C, i, prefetch.data + (i >> prefetch.shift));
    for (; i + lanes <= C.rows; i += lanes)
      multiply_tile<1, N>(d, alpha, A, B, beta, C, i, prefetch.data + (i >> prefetch.shift));
    for (; i < C.rows; ++i) multiply_tile<1, N>(one_lane, alpha, A, B, beta, C, i, prefetch.data);
    prefetch = {A.data};  // only the first group of columns fetches anything new
    B = B.col_range(N, B.cols - N);
    C = C.col_range(N, C.cols - N);
  }
  if constexpr (N > 1) multiply_columns<N / 2>(alpha, A, B, beta, C, prefetch);
}

template <class T>
void multiply(T alpha, Block<T> A, Block<T> B, T beta, Block<T> C, Prefetch<T> prefetch) {
  // With nothing to prefetch the tiles ask for A itself, which spares them a branch.
  multiply_columns<tile_cols>(alpha, A, B, beta, C, prefetch.data ? prefetch : Prefetch<T>{A.data});
}

/// M x N entries of C += alpha A' B, from column p of A and column j of B.
template <int M, int N, class T>
HWY_INLINE void inner_tile(T alpha, const Block<T>& A, const Block<T>& B, const Block<T>& C, Index p, Index j,
                           Prefetch<T> prefetch) {
  const hn::ScalableTag<T> d;
  constexpr Index lanes = hn::MaxLanes(hn::ScalableTag<T>{});
  hn::Vec<decltype(d)> sum[M][N];
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) sum[e / N][e % N] = hn::Zero(d);

  const T* const a = A.col(p);
  const T* const b = B.col(j);
  const Index lda = A.ld;
  const Index ldb = B.ld;
  const Index rows = A.rows;
  const Index vector_rows = rows - rows % lanes;
  // Unless the caller has something to prefetch, that is the next M columns of A.
  const Index to_next_columns = p + 2 * M <= A.cols ? M * lda : 0;
  const T* const fetch = prefetch.data ? prefetch.data + p * lda : a + to_next_columns;
  for (Index i = 0; i < vector_rows; i += lanes) {
    hn::Vec<decltype(d)> column[M];
#pragma GCC unroll 8
    for (int m = 0; m < M; ++m) {
      column[m] = hn::LoadU(d, a + m * lda + i);
      __builtin_prefetch(fetch + m * lda + (i >> prefetch.shift), 0, prefetch_to_l2);
    }
#pragma GCC unroll 8
    for (int n = 0; n < N; ++n) {
      const auto other = hn::LoadU(d, b + n * ldb + i);
#pragma GCC unroll 8
      for (int m = 0; m < M; ++m) sum[m][n] = hn::MulAdd(column[m], other, sum[m][n]);
    }
  }

  T total[M * N];  // the tile, column-major: entry e is in row e % M and column e / M
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) total[e] = hn::GetLane(hn::SumOfLanes(d, sum[e % M][e / M]));
  for (Index i = vector_rows; i < rows; ++i)
    for (int e = 0; e < M * N; ++e) total[e] += a[e % M * lda + i] * b[e / M * ldb + i];
  for (int e = 0; e < M * N; ++e) C(p + e % M, j + e / M) += alpha * total[e];
}

/// M rows of C from row p, in the columns from j: N at a time while that many are left, then N / 2, and so on.
template <int M, int N = inner_tile_cols, class T>
void inner_columns(T alpha, const Block<T>& A, const Block<T>& B, const Block<T>& C, Index p, Index j,
                   Prefetch<T> prefetch) {
  for (; j + N <= B.cols; j += N) inner_tile<M, N>(alpha, A, B, C, p, j, prefetch);
  if constexpr (N > 1) inner_columns<M, N / 2>(alpha, A, B, C, p, j, prefetch);
}

template <class T>
void add_inner(T alpha, Block<T> A, Block<T> B, Block<T> C, bool upper, Prefetch<T> prefetch) {
  // In the upper half, a row starts at the tile that holds its diagonal entry.
  const auto first_column = [upper](Index row) { return upper ? row - row % inner_tile_cols : 0; };
  Index p = 0;
  for (; p + inner_tile_rows <= A.cols; p += inner_tile_rows)
    inner_columns<inner_tile_rows>(alpha, A, B, C, p, first_column(p), prefetch);
  for (; p + 2 <= A.cols; p += 2) inner_columns<2>(alpha, A, B, C, p, first_column(p), prefetch);
  for (; p < A.cols; ++p) inner_columns<1>(alpha, A, B, C, p, first_column(p), prefetch);
}

template <class T>
constexpr Index panel_width = tile_vectors* hn::MaxLanes(hn::ScalableTag<T>{});

/// The columns of a register tile of B' B: as many as fit, of which a panel has a whole number.
template <class T>
constexpr int outer_tile_cols = panel_width<T> % tile_cols == 0 ? tile_cols
                                                                : (tile_cols == 8 && panel_width<T> % 6 == 0 ? 6 : 3);

/// M vectors by N columns of W, at `w`, gain the outer products of the rows at `a` and at `b`, which are in panels.
template <int M, class T>
void outer_tile(const T* a, const T* b, Index depth, T* w, Index ldw) {
  constexpr int N = outer_tile_cols<T>;
  const hn::ScalableTag<T> d;
  constexpr Index lanes = hn::MaxLanes(hn::ScalableTag<T>{});
  hn::Vec<decltype(d)> sum[M][N];
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) {
    sum[e % M][e / M] = hn::Zero(d);
    __builtin_prefetch(w + e / M * ldw + e % M * lanes, 0, prefetch_to_l2);
  }
#pragma GCC unroll 2
  for (Index p = depth; p > 0; --p, a += panel_width<T>, b += panel_width<T>) {
    hn::Vec<decltype(d)> row[M];
#pragma GCC unroll 8
    for (int m = 0; m < M; ++m) row[m] = hn::LoadU(d, a + m * lanes);
#pragma GCC unroll 8
    for (int n = 0; n < N; ++n) {
      const auto factor = hn::Set(d, b[n]);
#pragma GCC unroll 8
      for (int m = 0; m < M; ++m) sum[m][n] = hn::MulAdd(row[m], factor, sum[m][n]);
    }
  }
#pragma GCC unroll 32
  for (int e = 0; e < M * N; ++e) {
    T* const to = w + e / M * ldw + e % M * lanes;
    hn::StoreU(hn::Add(sum[e % M][e / M], hn::LoadU(d, to)), d, to);
  }
}

template <class T>
void add_outer(const T* B, Index depth, Index first, Index last, Block<T> W) {
  constexpr Index width = panel_width<T>;
  constexpr Index lanes = width / tile_vectors;
  constexpr Index N = outer_tile_cols<T>;
  constexpr Index band_bytes =
      300'000;  // the panels for a band of W's rows stay in L2, while a tile's columns are in L1
  const Index band = width * std::max<Index>(1, band_bytes / (depth * width * Index{sizeof(T)}));
  for (Index top = 0; top < last; top += band)
    for (Index j = std::max(first, top); j < std::min(last, W.cols); j += N) {
      const T* const b = B + (j - j % width) * depth + j % width;
      for (Index i = top; i < std::min(top + band, j + N); i += width) {
        const Index vectors = ceil_div(std::min(j + N, W.cols) - i, lanes);  // down to the diagonal
        const auto tile = vectors == 1 ? outer_tile<1, T> : (vectors == 2 ? outer_tile<2, T> : outer_tile<3, T>);
        tile(B + i * depth, b, depth, &W(i, j), W.ld);
      }
    }
}

/// Substitution, not a product with the inverse: Q U gives back the input to rounding however ill-conditioned U is.
template <class T>
void solve(Block<T> U, Block<T> Q) {
  constexpr Index group = 4;  // columns that lose all earlier groups in one product: a register tile on every target
  for (Index first = 0; first < Q.cols; first += group) {
    const Index count = std::min(group, Q.cols - first);
    if (first > 0)
      multiply<T>(-1, Q.col_range(0, first), U.part(0, first, first, count), 1, Q.col_range(first, count), {});
    for (Index j = 0; j < count; ++j) {
      const T scale = 1 / U(first + j, first + j);
      multiply<T>(-scale, Q.col_range(first, j), U.part(first, first + j, j, 1), scale, Q.col_range(first + j, 1), {});
    }
  }
}

// The scans are plain loops, which the compiler vectorizes for each target.

template <class T>
void centre(Block<T> from, Shifts<T> shifts, Block<T> to) {
  const auto [rough, fine, factor, of_rows] = shifts;
  for (Index j = 0; j < from.cols; ++j) {
    const T* HWY_RESTRICT const x = from.col(j);
    T* HWY_RESTRICT const y = to.col(j);
    // The processor does not foresee the jump from one short piece of a column to the next.
    constexpr Index ahead = 2;
    if (from.ld > from.rows && j + ahead < from.cols)
      for (Index i = 0; i < from.rows; i += per_cache_line<T>) __builtin_prefetch(x + ahead * from.ld + i);
    if (of_rows)
      for (Index i = 0; i < from.rows; ++i) y[i] = (x[i] - rough[i] - fine[i]) * factor[i];
    else
      for (Index i = 0; i < from.rows; ++i) y[i] = (x[i] - rough[j] - fine[j]) * factor[j];
  }
}

/// Calls visit(i, entries) for each row of X, with its entries in a few columns at a time: a row's sums then go to
/// memory and back once for all of those.
template <class T, class Visit>
HWY_INLINE void by_groups_of_columns(const Block<T>& X, const Visit& visit) {
  constexpr Index group = 4;
  const Index rows = X.rows;
  const Index ld = X.ld;
  Index j = 0;
  for (; j + group <= X.cols; j += group) {
    const T* const x = X.col(j);
#pragma omp simd
    for (Index i = 0; i < rows; ++i)
      visit(i, double{x[i]}, double{x[i + ld]}, double{x[i + 2 * ld]}, double{x[i + 3 * ld]});
  }
  for (; j < X.cols; ++j)
    for (Index i = 0; i < rows; ++i) visit(i, double{X(i, j)});
}

template <class T>
void add_ranges(Block<T> X, double share, double* low, double* high, double* mean) {
  by_groups_of_columns(X, [=](Index i, auto... x) HWY_ATTR {
    double least = low[i];
    double most = high[i];
    ((least = x < least ? x : least), ...);
    ((most = x > most ? x : most), ...);
    low[i] = least;
    high[i] = most;
    mean[i] += ((x * share) + ...);
  });
}

template <class T>
void add_deviations(Block<T> X, const double* origin, const double* unit, double* sum, double* squares) {
  by_groups_of_columns(X, [=](Index i, auto... x) HWY_ATTR {
    ((x = (x - origin[i]) * unit[i]), ...);
    sum[i] += (x + ...);
    squares[i] += ((x * x) + ...);
  });
}

template <class T>
T largest(const T* x, Index count) {
  // Without the sign, magnitudes order as their bits do, and NaN lies above infinity.
  using Bits = hwy::MakeSigned<T>;
  Bits most = 0;
  for (Index i = 0; i < count; ++i) most = std::max(most, __builtin_bit_cast(Bits, x[i]) & hwy::LimitsMax<Bits>());
  const T value = __builtin_bit_cast(T, most);
  return std::isnan(value) ? std::numeric_limits<T>::infinity() : value;
}

/// Whether no entry `differs`. A loop that may stop early does not vectorize, so this stops only between stretches.
template <class T, class Differs>
HWY_INLINE bool none(const T* x, Index count, Differs differs) {
  constexpr Index stretch = 4096;
  hwy::MakeSigned<T> found = 0;
  for (Index first = 0; first < count && found == 0; first += stretch)
    for (Index i = first; i < std::min(count, first + stretch); ++i) found += differs(x[i]) ? 1 : 0;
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
typename IndexKernels<Int>::Range index_range(const Int* x, Index count) {
  Int low = x[0];
  Int high = x[0];
  Int falls = 0;
  for (Index i = 1; i < count; ++i) {
    low = std::min(low, x[i]);
    high = std::max(high, x[i]);
    falls += x[i] <= x[i - 1];
  }
  return {low, high, falls};
}

template <class T>
constexpr DenseKernels<T> dense_table{.multiply = multiply<T>,
                                      .add_inner = add_inner<T>,
                                      .add_outer = add_outer<T>,
                                      .centre = centre<T>,
                                      .add_ranges = add_ranges<T>,
                                      .add_deviations = add_deviations<T>,
                                      .solve = solve<T>,
                                      .largest = largest<T>,
                                      .all_equal = all_equal<T>,
                                      .all_float = all_float<T>,
                                      .tile_cols = tile_cols,
                                      .panel_width = panel_width<T>};

template <class Int>
constexpr IndexKernels<Int> index_table{.range = index_range<Int>};

/// Highway cannot dispatch to a template, so one function returns the kernels for every type.
const auto& kernel_tables() {
  static constexpr std::tuple tables{dense_table<float>, dense_table<double>, index_table<std::int32_t>,
                                     index_table<std::int64_t>};
  return tables;
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace tsvd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tsvd::detail {

HWY_EXPORT(kernel_tables);
HWY_EXPORT(target_name);

const char* simd_name() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

template <class T>
const DenseKernels<T>& dense_kernels() {
  return std::get<DenseKernels<T>>(HWY_DYNAMIC_DISPATCH(kernel_tables)());
}

template <class Int>
const IndexKernels<Int>& index_kernels() {
  return std::get<IndexKernels<Int>>(HWY_DYNAMIC_DISPATCH(kernel_tables)());
}

template const DenseKernels<float>& dense_kernels();
template const DenseKernels<double>& dense_kernels();
template const IndexKernels<std::int32_t>& index_kernels();
template const IndexKernels<std::int64_t>& index_kernels();

}  // namespace tsvd::detail
#endif
