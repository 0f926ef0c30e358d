#include <tsvd/lib/input/statistics.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

template <class T>
MatrixStatistics scan_rows(const Strided<T>& S, Index first, Index last) {
  const auto largest = dense_kernels<T>().largest;
  const bool gapless = S.col_stride == 1 && S.row_stride == S.cols;
  if (gapless) return {.largest = largest(S.values + first * S.cols, (last - first) * S.cols)};
  MatrixStatistics found;
  const Index run = S.col_stride == 1 ? S.cols : 1;  // of entries that are adjacent in memory
  for (Index i = first; i < last; ++i)
    for (Index j = 0; j < S.cols; j += run)
      found.largest = std::max<double>(found.largest, largest(S.values + i * S.row_stride + j * S.col_stride, run));
  return found;
}

template <class T, class Int>
MatrixStatistics scan_rows(const Csr<T, Int>& S, Index first, Index last) {
  const Index begin = S.offsets[first];
  const Index end = S.offsets[last];
  if (begin == end) return {};
  auto [low, high, falls] = index_kernels<Int>().range(S.indices + begin, end - begin);
  require(low >= 0 && high < S.cols, "the sparse matrix has index {}, outside 0 to {}", low < 0 ? low : high,
          S.cols - 1);
  // Sorted indices fall only where a row starts, so take those falls away from all that the kernel counted.
  for (Index i = first + 1; i < last; ++i) {
    const Index start = S.offsets[i];
    if (start > S.offsets[i - 1] && start < end) falls -= S.indices[start] <= S.indices[start - 1];
  }
  const DenseKernels<T>& kernels = dense_kernels<T>();
  const T* const values = S.values + begin;
  const bool all_equal = kernels.all_equal(values, end - begin, S.values[S.offsets[0]]);
  const Index distinct = all_equal ? 1 : end - begin;
  return {.largest = kernels.largest(values, distinct),
          .sorted = falls == 0,
          .all_equal = all_equal,
          .exact_in_float = kernels.all_float(values, distinct)};
}

MatrixStatistics combined(const std::vector<MatrixStatistics>& parts) {
  MatrixStatistics all;
  for (const MatrixStatistics& part : parts) {
    all.largest = std::max(all.largest, part.largest);
    all.sorted = all.sorted && part.sorted;
    all.all_equal = all.all_equal && part.all_equal;
    all.exact_in_float = all.exact_in_float && part.exact_in_float;
  }
  return all;
}

template <Scalar T>
void refuse_first_non_finite(const Input<T>& A, Index first) {
  const Index first_row = A.transposed ? 0 : first;
  const Index first_col = A.transposed ? first : 0;
  for_each_entry(A, [&](Index i, Index j, T value) {
    require(std::isfinite(value), "entry ({}, {}), counting from 1, is {}; all must be finite", first_row + i + 1,
            first_col + j + 1, value);
  });
}

}  // namespace

template <Scalar T>
MatrixStatistics scan(const Input<T>& A, int threads, Index first) {
  require(A.rows() >= 0 && A.cols() >= 0, "a matrix cannot be {} x {}", A.rows(), A.cols());
  constexpr Index entries_between_checks = 1 << 24;  // a few hundredths of a second
  std::vector<MatrixStatistics> parts;
  std::visit(
      [&]<class Stored>(const Stored& S) {
        if constexpr (Compressed<Stored>)
          require(S.offsets[0] >= 0 && std::is_sorted(S.offsets, S.offsets + S.rows + 1),
                  "the sparse matrix has offsets that are negative or fall");
        parts.resize(parts_for(static_cast<double>(A.nonzeros()), threads));
        const Index height = std::max<Index>(1, S.rows / (A.nonzeros() / entries_between_checks + 1));
        parallel_ranges(std::ssize(parts), S.rows, 1, [&](Index part, Index top, Index count) {
          for (Index i = top; i < top + count; i += height) {
            check_interrupt();
            parts[part] = combined({parts[part], scan_rows(S, i, std::min(i + height, top + count))});
          }
        });
      },
      A.stored);
  const MatrixStatistics all = combined(parts);
  if (!std::isfinite(all.largest)) refuse_first_non_finite(A, first);
  return all;
}

template <Scalar T>
double frobenius(const Input<T>& A, const MatrixStatistics& statistics) {
  // The entries are scaled to near 1 by two factors, since one alone could be out of range.
  const int exponent = statistics.largest > 0 ? -std::ilogb(statistics.largest) : 0;
  const double first_factor = std::ldexp(1.0, exponent / 2);
  const double second_factor = std::ldexp(1.0, exponent - exponent / 2);
  // Short sums in double are added up in long double, which is too slow to take each term.
  constexpr Index short_sum = 64;
  long double total = 0;
  double part = 0;
  Index count = 0;
  for_each_entry(statistics.sorted ? A : tidy(A), [&](Index, Index, T value) {
    part += std::pow(value * first_factor * second_factor, 2);
    ++count;
    if (count % short_sum == 0) total += std::exchange(part, 0);
  });
  return std::ldexp(std::sqrt(static_cast<double>(total + part)), -exponent);
}

template MatrixStatistics scan(const Input<float>&, int, Index);
template MatrixStatistics scan(const Input<double>&, int, Index);
template double frobenius(const Input<float>&, const MatrixStatistics&);
template double frobenius(const Input<double>&, const MatrixStatistics&);

}  // namespace tsvd::detail
