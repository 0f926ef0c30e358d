// Matrices that own their arrays, and conversions between the ways to store them.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>

#include <tsvd/lib/input/statistics.hpp>
#include <tsvd/lib/system/memory.hpp>

namespace tsvd::detail {

/// Arrays to fill, and then to hand over as an Input that owns them.
template <Scalar T, class Int>
struct CsrArrays {
  Index rows;
  Index cols;
  Array<Int> offsets;
  Array<Int> indices;
  Array<T> values;

  CsrArrays(Index m, Index n, Index nonzeros) : rows(m), cols(n) {
    require_memory(bytes_of<Int>(m) + bytes_of<Int>(nonzeros) + bytes_of<T>(nonzeros), "the sparse matrix");
    offsets = Array<Int>(m + 1);
    indices = Array<Int>(nonzeros);
    values = Array<T>(nonzeros);
  }
  Input<T> input() const {
    return {Csr<T, Int>{rows, cols, offsets.data(), indices.data(), values.data()}, false,
            std::make_shared<CsrArrays>(*this)};
  }
};

/// Calls build(CsrArrays) with the narrower index type that fits.
template <Scalar T, class Build>
Input<T> build_csr(Index rows, Index cols, Index nonzeros, const Build& build) {
  const auto with = [&](auto arrays) {
    build(arrays);
    return arrays.input();
  };
  if (std::max({rows, cols, nonzeros}) <= std::numeric_limits<std::int32_t>::max())
    return with(CsrArrays<T, std::int32_t>(rows, cols, nonzeros));
  return with(CsrArrays<T, std::int64_t>(rows, cols, nonzeros));
}

/// What several entries in one place mean. Booleans, stored as 0 and 1, are true if any is.
enum class Duplicates { sum, any };

/// Sorts each row and merges its duplicates, in place.
template <Scalar T, class Int>
void merge_duplicates(const CsrArrays<T, Int>& arrays, Duplicates rule);

/// Sorted CSR without duplicates. each(visit) calls visit(i, j, value) on `nonzeros` entries, the same each time.
template <Scalar T, class Each>
Input<T> assemble(Index rows, Index cols, Index nonzeros, const Each& each, Duplicates rule = Duplicates::sum) {
  return build_csr<T>(rows, cols, nonzeros, [&]<class Int>(const CsrArrays<T, Int>& out) {
    Int* const next = out.offsets.data() + 1;  // row i's count, then its start, and at last its end
    std::fill_n(out.offsets.data(), rows + 1, 0);
    Index visited = 0;
    each([&](Index i, Index, T) {
      check_interrupt_at(++visited);
      ++next[i];
    });
    std::exclusive_scan(next, next + rows, next, Int{0});
    each([&](Index i, Index j, T value) {
      check_interrupt_at(++visited);
      const Int p = next[i]++;
      out.indices[p] = static_cast<Int>(j);
      out.values[p] = value;
    });
    merge_duplicates(out, rule);
  });
}

/// A dense matrix in C order that owns `values`.
template <Scalar T>
Input<T> own_dense(Index rows, Index cols, const Array<T>& values) {
  return {Strided<T>{rows, cols, values.data(), cols, 1}, false, values.buffer()};
}

/// A copy stored by rows of A: sorted CSR without duplicates, or dense in C order.
template <Scalar T>
Input<T> by_rows(const Input<T>& A);

/// A copy in the orientation that A is stored in, sorted, without duplicates and without gaps.
template <Scalar T>
Input<T> tidy(const Input<T>& A) {
  return A.transposed ? by_rows(A.t()).t() : by_rows(A);
}

/// How much a device should prepare a matrix for its products.
enum class Use { once, often };

}  // namespace tsvd::detail
