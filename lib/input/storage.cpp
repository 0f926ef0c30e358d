#include <tsvd/lib/input/storage.hpp>

#include <vector>

namespace tsvd::detail {

template <Scalar T, class Int>
void merge_duplicates(const CsrArrays<T, Int>& arrays, Duplicates rule) {
  Int* const offsets = arrays.offsets.data();
  Int* const indices = arrays.indices.data();
  T* const values = arrays.values.data();
  Int begin = 0;  // where row i starts before the merge
  Int kept = 0;   // and after it
  std::vector<std::pair<Int, T>> row;
  for (Index i = 0; i < arrays.rows; ++i) {
    check_interrupt_at(i);
    const Int end = offsets[i + 1];
    const bool rising = std::adjacent_find(indices + begin, indices + end, std::greater_equal<>()) == indices + end;
    if (rising && kept == begin) {
      kept = end;
    } else {
      row.clear();
      for (Int p = begin; p < end; ++p) append_within_memory(row, {indices[p], values[p]}, "sorting a row");
      if (!rising) std::sort(row.begin(), row.end());
      for (const auto& [j, value] : row) {
        if (kept > offsets[i] && indices[kept - 1] == j) {
          T& merged = values[kept - 1];
          merged = rule == Duplicates::sum ? merged + value : std::max(merged, value);
        } else {
          indices[kept] = j;
          values[kept] = value;
          ++kept;
        }
      }
    }
    begin = end;
    offsets[i + 1] = kept;
  }
}

template <Scalar T>
Input<T> by_rows(const Input<T>& A) {
  const Index n = A.cols();
  if (A.sparse()) return assemble<T>(A.rows(), n, A.nonzeros(), [&](const auto& visit) { for_each_entry(A, visit); });
  const Array<T> values(A.nonzeros());
  for_each_entry(A, [&](Index i, Index j, T value) { values[i * n + j] = value; });
  return own_dense(A.rows(), n, values);
}

template Input<float> by_rows(const Input<float>&);
template Input<double> by_rows(const Input<double>&);
template void merge_duplicates(const CsrArrays<float, std::int32_t>&, Duplicates);
template void merge_duplicates(const CsrArrays<float, std::int64_t>&, Duplicates);
template void merge_duplicates(const CsrArrays<double, std::int32_t>&, Duplicates);
template void merge_duplicates(const CsrArrays<double, std::int64_t>&, Duplicates);

}  // namespace tsvd::detail
