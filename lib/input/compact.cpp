#include <tsvd/lib/input/compact.hpp>

#include <tsvd/lib/system/parallel.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {
namespace {

/// Which of S's rows, or columns, have entries. Gives up, with nothing, once more than `most` do, or on a bad index.
template <class T, class Int>
std::vector<char> in_use(const Csr<T, Int>& S, bool rows, Index most) {
  std::vector<char> used(rows ? S.rows : S.cols);
  Index count = 0;
  for (Index i = 0; rows && i < S.rows; ++i) count += used[i] = S.offsets[i + 1] > S.offsets[i] ? 1 : 0;
  for (Index p = S.offsets[0]; !rows && p < S.offsets[S.rows] && count <= most; ++p) {
    if (p < 0 || S.indices[p] < 0 || S.indices[p] >= S.cols) return {};
    count += 1 - std::exchange(used[S.indices[p]], 1);
  }
  return count <= most ? used : std::vector<char>();
}

template <class T, class Int>
Input<T> keep_rows(const Csr<T, Int>& S, const std::vector<Index>& kept) {
  const Array<Int> offsets(std::ssize(kept) + 1);
  std::transform(kept.begin(), kept.end(), offsets.begin(), [&](Index i) { return S.offsets[i]; });
  offsets[std::ssize(kept)] = S.offsets[S.rows];
  return {Csr<T, Int>{std::ssize(kept), S.cols, offsets.data(), S.indices, S.values}, false, offsets.buffer()};
}

template <class T, class Int>
Input<T> keep_columns(const Csr<T, Int>& S, const std::vector<Index>& kept, int threads) {
  const Index begin = S.offsets[0], end = S.offsets[S.rows];
  const Array<Int> place(S.cols), indices(end);
  for (Index j = 0; j < std::ssize(kept); ++j) place[kept[j]] = static_cast<Int>(j);
  parallel_ranges(parts_for(static_cast<double>(end - begin), threads), end - begin, 16,
                  [&](Index, Index p, Index count) {
                    std::transform(S.indices + begin + p, S.indices + begin + p + count, indices.data() + begin + p,
                                   [&](Int j) { return place[j]; });
                  });
  return {Csr<T, Int>{S.rows, std::ssize(kept), S.offsets, indices.data(), S.values}, false, indices.buffer()};
}

}  // namespace

template <Scalar T>
std::optional<Compact<T>> without_empty_lines(const Input<T>& A, Index least, int threads) {
  return std::visit(
      [&]<class Stored>(const Stored& S) -> std::optional<Compact<T>> {
        if constexpr (Compressed<Stored>) {
          // With many entries for each line, the basis costs little beside the products.
          const Index n = std::min(S.rows, S.cols);
          if (n < least || A.nonzeros() > 64 * n) return {};
          const bool rows = (A.rows() < A.cols()) != A.transposed;
          const std::vector<char> used = in_use(S, rows, n / 5 * 4);
          std::vector<Index> kept;
          for (Index j = 0; j < std::ssize(used); ++j)
            if (used[j] != 0) kept.push_back(j);
          if (std::ssize(kept) < least) return {};
          scan(A, threads);
          const Input<T> B = rows ? keep_rows(S, kept) : keep_columns(S, kept, threads);
          return Compact<T>{A.transposed ? B.t() : B, std::move(kept)};
        }
        return {};
      },
      A.stored);
}

template std::optional<Compact<float>> without_empty_lines(const Input<float>&, Index, int);
template std::optional<Compact<double>> without_empty_lines(const Input<double>&, Index, int);

}  // namespace tsvd::detail
