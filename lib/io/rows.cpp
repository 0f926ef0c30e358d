#include <tsvd/lib/io/rows.hpp>

#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// What the rows before this one take in a tile, in entries. A sparse row's offset and length count as one.
Index room_before(const RowFile& S, Index row) { return S.entries_before(row) + (S.sparse() ? row : 0); }

/// The first row of [low, high] that has at least that much room before it, or `high`.
Index row_reaching(const RowFile& S, Index low, Index high, Index room) {
  while (low < high) {
    const Index middle = low + (high - low) / 2;
    if (room_before(S, middle) < room)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/// Reads tiles into buffers that are used again and again.
template <class T, class Int>
auto loader(const RowFile& S, Index first, const std::vector<Index>& cuts, int threads) {
  const auto values_bytes = [](Index entries) { return round_up(entries * sizeof(T), 64); };
  Index bytes = 0;
  for (std::size_t t = 1; t < cuts.size(); ++t) {
    const Index entries = S.entries_before(first + cuts[t]) - S.entries_before(first + cuts[t - 1]);
    const Index integers = S.sparse() ? entries + cuts[t] - cuts[t - 1] + 1 : 0;
    bytes = std::max<Index>(bytes, values_bytes(entries) + integers * sizeof(Int));
  }
  return [=, pool = std::make_shared<Pool>(allocate_host, 64)](Index t) -> Input<T> {
    const Index top = first + cuts[t], m = cuts[t + 1] - cuts[t];
    const Index begin = S.entries_before(top), count = S.entries_before(top + m) - begin;
    const Buffer buffer = pool->take(bytes, nullptr);
    T* const values = static_cast<T*>(buffer.get());
    Int* const indices = reinterpret_cast<Int*>(static_cast<char*>(buffer.get()) + values_bytes(count));
    const Index ahead = begin + std::max<Index>(count, 2'000'000), end = S.entries_before(first + cuts.back());
    for (const DiskArray* array : {&S.values, &S.indices})
      if (array->file) array->read_ahead(ahead, std::min(count, end - ahead));
    parallel_ranges(parts_for(static_cast<double>(count), threads), count, 1024, [&](Index, Index p, Index some) {
      S.values.read(begin + p, some, values + p);
      if (!S.sparse() || some == 0) return;
      S.indices.read(begin + p, some, indices + p);
      const auto range = index_kernels<Int>().range(indices + p, some);  // each time: the file may have changed
      require(range.low >= 0 && range.high < S.cols, "{}: an index is outside 0 to {}", S.indices.file->name(),
              S.cols - 1);
    });
    if (!S.sparse()) return {Strided<T>{m, S.cols, values, S.cols, 1}, false, buffer};
    Int* const offsets = indices + count;
    for (Index i = 0; i <= m; ++i) offsets[i] = static_cast<Int>(S.offsets[top + i] - begin);
    return {Csr<T, Int>{m, S.cols, offsets, indices, values}, false, buffer};
  };
}

}  // namespace

Index RowFile::share(Index part, Index parts) const {
  return part == parts ? rows : row_reaching(*this, 0, rows, room_before(*this, rows) * part / parts);
}

template <Scalar T>
RowTiles<T> tile_rows(const RowFile& S, Index first, Index last, double tile_bytes, int threads) {
  RowTiles<T> stack{S.cols, S.entries_before(last) - S.entries_before(first), S.transposed, {0}, {}, S.sparse()};
  const auto most = static_cast<Index>(std::clamp(tile_bytes / (sizeof(T) + (S.sparse() ? 4 : 0)), 1.0, 1e17));
  Index row = first;
  do {
    row = row_reaching(S, std::min(row + 1, last), last, room_before(S, row) + most);
    stack.cuts.push_back(row - first);
  } while (row < last);
  if (std::max(S.cols, std::min(stack.nonzeros, most) + S.cols) <= std::numeric_limits<std::int32_t>::max())
    stack.load = loader<T, std::int32_t>(S, first, stack.cuts, threads);
  else
    stack.load = loader<T, std::int64_t>(S, first, stack.cuts, threads);
  return stack;
}

template RowTiles<float> tile_rows(const RowFile&, Index, Index, double, int);
template RowTiles<double> tile_rows(const RowFile&, Index, Index, double, int);

}  // namespace tsvd::detail
