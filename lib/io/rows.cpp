#include <tsvd/lib/io/rows.hpp>

#include <tsvd/lib/cpu/parallel.hpp>
#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/storage.hpp>

namespace tsvd::detail {
namespace {

/// The first row of [low, high] that has at least that many entries before it, or `high`.
Index row_reaching(const RowFile& S, Index low, Index high, Index entries) {
  while (low < high) {
    const Index middle = low + (high - low) / 2;
    if (S.entries_before(middle) < entries)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/// Reads tiles into the same arrays again and again.
template <class T, class Int>
auto loader(const RowFile& S, Index first, const std::vector<Index>& cuts, int threads) {
  Index rows = 0, entries = 0;
  for (std::size_t t = 1; t < cuts.size(); ++t) {
    rows = std::max(rows, cuts[t] - cuts[t - 1]);
    entries = std::max(entries, S.entries_before(first + cuts[t]) - S.entries_before(first + cuts[t - 1]));
  }
  const auto owner = std::make_shared<std::tuple<Array<Int>, Array<Int>, Array<T>>>(S.sparse() ? rows + 1 : 0,
                                                                                    S.sparse() ? entries : 0, entries);
  return [=](Index t) -> Input<T> {
    const Array<Int>&offsets = std::get<0>(*owner), &indices = std::get<1>(*owner);
    const Array<T>& values = std::get<2>(*owner);
    const Index top = first + cuts[t], m = cuts[t + 1] - cuts[t];
    const Index begin = S.entries_before(top), count = S.entries_before(top + m) - begin;
    const Index next = t + 2 < std::ssize(cuts) ? t + 1 : 0, ahead = S.entries_before(first + cuts[next]);
    for (const DiskArray* array : {&S.values, &S.indices})
      if (array->file && cuts.size() > 2) array->read_ahead(ahead, S.entries_before(first + cuts[next + 1]) - ahead);
    parallel_ranges(parts_for(static_cast<double>(count), threads), count, 1024, [&](Index, Index p, Index some) {
      S.values.read(begin + p, some, values.data() + p);
      if (!S.sparse() || some == 0) return;
      S.indices.read(begin + p, some, indices.data() + p);
      const auto range = index_kernels<Int>().range(indices.data() + p, some);  // each time: the file may have changed
      require(range.low >= 0 && range.high < S.cols, "{}: an index is outside 0 to {}", S.indices.file->name(),
              S.cols - 1);
    });
    if (!S.sparse()) return {Strided<T>{m, S.cols, values.data(), S.cols, 1}, false, owner};
    for (Index i = 0; i <= m; ++i) offsets[i] = static_cast<Int>(S.offsets[top + i] - begin);
    return {Csr<T, Int>{m, S.cols, offsets.data(), indices.data(), values.data()}, false, owner};
  };
}

}  // namespace

Index RowFile::share(Index part, Index parts) const {
  return part == parts ? rows : row_reaching(*this, 0, rows, entries_before(rows) * part / parts);
}

template <Scalar T>
Stack<T> stack_rows(const RowFile& S, Index first, Index last, double tile_bytes, int threads) {
  Stack<T> stack{S.cols, S.entries_before(last) - S.entries_before(first), S.transposed, {0}, {}};
  const auto most = static_cast<Index>(std::clamp(tile_bytes / (sizeof(T) + (S.sparse() ? 4 : 0)), 1.0, 1e17));
  Index row = first;
  do {
    row = row_reaching(S, std::min(row + 1, last), std::min(last, row + most), S.entries_before(row) + most);
    stack.cuts.push_back(row - first);
  } while (row < last);
  if (std::max(S.cols, std::min(stack.nonzeros, most) + S.cols) <= std::numeric_limits<std::int32_t>::max())
    stack.load = loader<T, std::int32_t>(S, first, stack.cuts, threads);
  else
    stack.load = loader<T, std::int64_t>(S, first, stack.cuts, threads);
  return stack;
}

template Stack<float> stack_rows(const RowFile&, Index, Index, double, int);
template Stack<double> stack_rows(const RowFile&, Index, Index, double, int);

}  // namespace tsvd::detail
