#include <tsvd/lib/input/compact.hpp>

#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

template <class T, class Int>
std::vector<Index> rows_in_use(const Csr<T, Int>& S) {
  std::vector<Index> rows;
  for (Index i = 0; i < S.rows; ++i)
    if (S.offsets[i + 1] > S.offsets[i]) rows.push_back(i);
  return rows;
}

/// Gives up early, with more than `most` columns, once that many have been seen.
template <class T, class Int>
std::vector<Index> columns_in_use(const Csr<T, Int>& S, Index most) {
  std::vector<char> used(S.cols);
  Index count = 0;
  for (Index p = S.offsets[0]; p < S.offsets[S.rows] && count <= most; ++p) {
    count += 1 - used[S.indices[p]];
    used[S.indices[p]] = 1;
  }
  std::vector<Index> columns;
  for (Index j = 0; j < S.cols; ++j)
    if (used[j] != 0) columns.push_back(j);
  return columns;
}

template <class T, class Int>
Input<T> keep_rows(const Csr<T, Int>& S, const std::vector<Index>& kept) {
  const Index rows = std::ssize(kept);
  const Array<Int> offsets(rows + 1);
  for (Index i = 0; i < rows; ++i) offsets[i] = S.offsets[kept[i]];
  offsets[rows] = S.offsets[S.rows];
  return {.stored = Csr<T, Int>{rows, S.cols, offsets.data(), S.indices, S.values}, .owner = offsets.buffer()};
}

template <class T, class Int>
Input<T> keep_columns(const Csr<T, Int>& S, const std::vector<Index>& kept, int threads) {
  const Array<Int> new_index(S.cols);
  for (Index j = 0; j < std::ssize(kept); ++j) new_index[kept[j]] = static_cast<Int>(j);
  const Index begin = S.offsets[0];
  const Index count = S.offsets[S.rows] - begin;
  const Array<Int> indices(begin + count);
  constexpr Index cache_line = 64 / sizeof(Int);  // so that no two threads write to one
  parallel_ranges(parts_for(static_cast<double>(count), threads), count, cache_line,
                  [&](Index, Index first, Index some) {
                    for (Index p = begin + first; p < begin + first + some; ++p) indices[p] = new_index[S.indices[p]];
                  });
  return {.stored = Csr<T, Int>{S.rows, std::ssize(kept), S.offsets, indices.data(), S.values},
          .owner = indices.buffer()};
}

}  // namespace

template <Scalar T>
std::optional<Compact<T>> without_empty_lines(const Input<T>& A, const CompactionRule& rule, int threads) {
  if (A.nonzeros() > rule.most_nonzeros || rule.most_kept < rule.fewest_kept) return {};
  const bool stored_rows_are_short = (A.rows() < A.cols()) != A.transposed;
  return std::visit(
      [&]<class Stored>(const Stored& S) -> std::optional<Compact<T>> {
        if constexpr (Compressed<Stored>) {
          std::vector<Index> kept = stored_rows_are_short ? rows_in_use(S) : columns_in_use(S, rule.most_kept);
          if (std::ssize(kept) < rule.fewest_kept || std::ssize(kept) > rule.most_kept) return {};
          const Input<T> B = stored_rows_are_short ? keep_rows(S, kept) : keep_columns(S, kept, threads);
          return Compact<T>{A.transposed ? B.t() : B, std::move(kept)};
        }
        return {};
      },
      A.stored);
}

template <Scalar T>
void spread_rows(const Block<T>& X, const std::vector<Index>& kept, const Block<T>& Y) {
  for (Index j = 0; j < X.cols; ++j) {
    std::fill_n(Y.col(j), Y.rows, T{0});
    for (Index i = 0; i < X.rows; ++i) Y(kept[i], j) = X(i, j);
  }
}

template std::optional<Compact<float>> without_empty_lines(const Input<float>&, const CompactionRule&, int);
template std::optional<Compact<double>> without_empty_lines(const Input<double>&, const CompactionRule&, int);
template void spread_rows(const Block<float>&, const std::vector<Index>&, const Block<float>&);
template void spread_rows(const Block<double>&, const std::vector<Index>&, const Block<double>&);

}  // namespace tsvd::detail
