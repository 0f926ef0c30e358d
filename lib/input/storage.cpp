#include <tsvd/lib/input/storage.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/error.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

template <class T>
MatrixStatistics scan_rows(const Strided<T>& S, Index first, Index last) {
  MatrixStatistics statistics;
  const auto largest = dense_kernels<T>().largest;
  const bool gapless = S.col_stride == 1 && S.row_stride == S.cols;
  if (gapless) return {largest(S.values + first * S.cols, (last - first) * S.cols)};
  for (Index i = first; i < last; ++i) {
    const Index run = S.col_stride == 1 ? S.cols : 1;
    for (Index j = 0; j < S.cols; j += run)
      statistics.largest = std::max<double>(statistics.largest, largest(S.values + i * S.row_stride + j * S.col_stride, run));
  }
  return statistics;
}

template <class T, class Int>
MatrixStatistics scan_rows(const Csr<T, Int>& S, Index first, Index last) {
  const Index begin = S.offsets[first], end = S.offsets[last];
  if (begin == end) return {};
  // Indices may fall only where a row starts, so count all falls and take those away.
  auto [low, high, falls] = index_kernels<Int>().range(S.indices + begin, end - begin);
  for (Index i = first + 1; i < last; ++i) {
    const Index p = S.offsets[i];
    if (p > S.offsets[i - 1] && p < end) falls -= S.indices[p] <= S.indices[p - 1];
  }
  require(low >= 0 && high < S.cols, "the sparse matrix has index {}, outside 0 to {}", low < 0 ? low : high,
          S.cols - 1);
  const T *values = S.values + begin, *stop = S.values + end, one = S.values[S.offsets[0]];
  const bool uniform = dense_kernels<T>().all_equal(values, end - begin, one);
  if (uniform) stop = values + 1;
  return {dense_kernels<T>().largest(values, stop - values), falls == 0, uniform,
          dense_kernels<T>().all_float(values, stop - values)};
}

}  // namespace

template <Scalar T>
MatrixStatistics scan(const Input<T>& A, int threads, Index first) {
  require(A.rows() >= 0 && A.cols() >= 0, "a matrix cannot be {} x {}", A.rows(), A.cols());
  std::vector<MatrixStatistics> found;
  std::visit(
      [&]<class S>(const S& s) {
        if constexpr (Compressed<S>)
          require(s.offsets[0] >= 0 && std::is_sorted(s.offsets, s.offsets + s.rows + 1),
                  "the sparse matrix has offsets that are negative or fall");
        found.resize(parts_for(static_cast<double>(A.nonzeros()), threads));
        parallel_ranges(std::ssize(found), s.rows, 1,
                        [&](Index part, Index i, Index count) { found[part] = scan_rows(s, i, i + count); });
      },
      A.stored);
  MatrixStatistics all;
  for (const MatrixStatistics& f : found)
    all = {std::max(all.largest, f.largest), all.sorted && f.sorted, all.all_equal && f.all_equal, all.exact_in_float && f.exact_in_float};
  if (!std::isfinite(all.largest))
    for_each_entry(A, [&](Index i, Index j, T value) {
      (A.transposed ? j : i) += first;
      require(std::isfinite(value), "entry ({}, {}), counting from 1, is {}; all must be finite", i + 1, j + 1, value);
    });
  return all;
}

template <Scalar T, class Int>
void merge_duplicates(const CsrArrays<T, Int>& arrays, Duplicates rule) {
  Int *const offsets = arrays.offsets.data(), *const indices = arrays.indices.data();
  T* const values = arrays.values.data();
  std::vector<std::pair<Int, T>> row;
  Int begin = 0, kept = 0;
  for (Index i = 0; i < arrays.rows; ++i) {
    const Int end = offsets[i + 1];
    const bool rising = std::adjacent_find(indices + begin, indices + end, std::greater_equal<>()) == indices + end;
    if (rising && kept == begin) {
      kept = end;
    } else {
      row.clear();
      for (Int p = begin; p < end; ++p) row.emplace_back(indices[p], values[p]);
      if (!rising) std::sort(row.begin(), row.end());
      for (const auto& [j, value] : row) {
        if (kept > offsets[i] && indices[kept - 1] == j)
          values[kept - 1] = rule == Duplicates::sum ? values[kept - 1] + value : std::max(values[kept - 1], value);
        else
          indices[kept] = j, values[kept++] = value;
      }
    }
    begin = end, offsets[i + 1] = kept;
  }
}

template <Scalar T>
Input<T> by_rows(const Input<T>& A) {
  if (A.sparse()) return assemble<T>(A.rows(), A.cols(), A.nonzeros(), [&](const auto& to) { for_each_entry(A, to); });
  const Array<T> values(A.nonzeros());
  for_each_entry(A, [&, n = A.cols()](Index i, Index j, T value) { values[i * n + j] = value; });
  return own_dense(A.rows(), A.cols(), values);
}

template <Scalar T>
double frobenius(const Input<T>& A, const MatrixStatistics& statistics) {
  const int exponent = statistics.largest > 0 ? -std::ilogb(statistics.largest) : 0;
  const double first = std::ldexp(1.0, exponent / 2), second = std::ldexp(1.0, exponent - exponent / 2);
  long double total = 0;  // of sums that are short
  double part = 0;
  Index count = 0;
  for_each_entry(statistics.sorted ? A : tidy(A), [&](Index, Index, T value) {
    part += std::pow(value * first * second, 2);
    if (++count % 64 == 0) total += std::exchange(part, 0);
  });
  return std::ldexp(std::sqrt(static_cast<double>(total + part)), -exponent);
}

template double frobenius(const Input<float>&, const MatrixStatistics&);
template double frobenius(const Input<double>&, const MatrixStatistics&);
template MatrixStatistics scan(const Input<float>&, int, Index);
template MatrixStatistics scan(const Input<double>&, int, Index);
template Input<float> by_rows(const Input<float>&);
template Input<double> by_rows(const Input<double>&);
template void merge_duplicates(const CsrArrays<float, std::int32_t>&, Duplicates);
template void merge_duplicates(const CsrArrays<float, std::int64_t>&, Duplicates);
template void merge_duplicates(const CsrArrays<double, std::int32_t>&, Duplicates);
template void merge_duplicates(const CsrArrays<double, std::int64_t>&, Duplicates);

}  // namespace tsvd::detail
