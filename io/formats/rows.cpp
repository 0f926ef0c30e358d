// Cuts a RowFile into tiles, and loads them.
#include <tsvd/io/formats/rows.hpp>

#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

constexpr Index cache_line = 64;  // bytes

/// The size in memory of the rows before this one, counted in entries. A sparse row's offset counts as one more.
Index size_before(const RowFile& S, Index row) { return S.entries_before(row) + (S.sparse() ? row : 0); }

/// The first row of [low, high] that has at least that size before it, or `high`.
Index row_reaching(const RowFile& S, Index low, Index high, Index size) {
  while (low < high) {
    const Index middle = low + (high - low) / 2;
    if (size_before(S, middle) < size)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/// RowTiles::cuts for the rows [first, last). A tile ends with the row that brings it to `tile_entries`.
/// There is always a tile, even if it is empty.
std::vector<Index> cut_rows(const RowFile& S, Index first, Index last, Index tile_entries) {
  std::vector<Index> cuts{0};
  Index row = first;
  do {
    row = row_reaching(S, std::min(row + 1, last), last, size_before(S, row) + tile_entries);
    cuts.push_back(row - first);
  } while (row < last);
  return cuts;
}

/// RowTiles::load. It reads tiles into buffers of one size, which are used again and again.
/// A buffer holds a tile's values and, if the tile is sparse, then its indices and its offsets.
template <class T, class Int>
class TileLoader {
 public:
  TileLoader(RowFile S, Index first_row, std::vector<Index> cuts, int threads)
      : S_(std::move(S)), first_row_(first_row), cuts_(std::move(cuts)), threads_(threads) {
    for (Index t = 0; t + 1 < std::ssize(cuts_); ++t) buffer_bytes_ = std::max(buffer_bytes_, bytes_for(extent_of(t)));
  }

  Input<T> operator()(Index t) const {
    const Extent tile = extent_of(t);
    const Buffer buffer = pool_->take(buffer_bytes_, nullptr);
    T* const values = static_cast<T*>(buffer.get());
    Int* const indices = reinterpret_cast<Int*>(static_cast<char*>(buffer.get()) + values_bytes(tile));
    read_ahead_of(tile);
    read_entries(tile, values, indices);
    if (!S_.sparse()) {
      const Strided<T> rows{
          .rows = tile.rows, .cols = S_.cols, .values = values, .row_stride = S_.cols, .col_stride = 1};
      return {.stored = rows, .owner = buffer};
    }
    Int* const offsets = indices + tile.entries;
    for (Index i = 0; i <= tile.rows; ++i)
      offsets[i] = static_cast<Int>(S_.offsets[tile.first_row + i] - tile.first_entry);
    const Csr<T, Int> rows{
        .rows = tile.rows, .cols = S_.cols, .offsets = offsets, .indices = indices, .values = values};
    return {.stored = rows, .owner = buffer};
  }

 private:
  /// Where a tile lies in S.
  struct Extent {
    Index first_row, rows;
    Index first_entry, entries;
  };

  Extent extent_of(Index t) const {
    const Index top = first_row_ + cuts_[t];
    const Index bottom = first_row_ + cuts_[t + 1];
    return {.first_row = top,
            .rows = bottom - top,
            .first_entry = S_.entries_before(top),
            .entries = S_.entries_before(bottom) - S_.entries_before(top)};
  }

  /// Rounded up, so that the indices start on a cache line.
  static Index values_bytes(const Extent& tile) { return round_up(tile.entries * Index{sizeof(T)}, cache_line); }

  Index bytes_for(const Extent& tile) const {
    const Index integers = S_.sparse() ? tile.entries + tile.rows + 1 : 0;
    return values_bytes(tile) + integers * Index{sizeof(Int)};
  }

  /// Asks for a tile's worth of later entries. After a small tile those lie further on, to give the disk time.
  void read_ahead_of(const Extent& tile) const {
    constexpr Index least_lead = 2'000'000;
    const Index first = tile.first_entry + std::max(tile.entries, least_lead);
    const Index end = S_.entries_before(first_row_ + cuts_.back());
    const Index count = std::min(tile.entries, end - first);
    if (S_.values.file) S_.values.read_ahead(first, count);
    if (S_.indices.file) S_.indices.read_ahead(first, count);
  }

  void read_entries(const Extent& tile, T* values, Int* indices) const {
    constexpr Index grain = 1024;  // entries: whole cache lines, so that no two threads write to one
    const Index parts = parts_for(static_cast<double>(tile.entries), threads_);
    parallel_ranges(parts, tile.entries, grain, [&](Index, Index first, Index count) {
      S_.values.read(tile.first_entry + first, count, values + first);
      if (S_.sparse() && count > 0) read_indices(tile.first_entry + first, count, indices + first);
    });
  }

  /// The indices are checked at every load, because the file may have changed since the last.
  void read_indices(Index first, Index count, Int* to) const {
    S_.indices.read(first, count, to);
    const auto range = index_kernels<Int>().range(to, count);
    require(range.low >= 0 && range.high < S_.cols, "{}: an index is outside 0 to {}", S_.indices.file->name(),
            S_.cols - 1);
  }

  RowFile S_;
  Index first_row_;
  std::vector<Index> cuts_;
  int threads_;
  Index buffer_bytes_ = 0;
  std::shared_ptr<Pool> pool_ = std::make_shared<Pool>(allocate_host, /*smallest=*/cache_line);
};

}  // namespace

Index RowFile::share(Index part, Index parts) const {
  return part == parts ? rows : row_reaching(*this, 0, rows, size_before(*this, rows) * part / parts);
}

template <Scalar T>
RowTiles<T> tile_rows(const RowFile& S, Index first, Index last, double tile_bytes, int threads) {
  constexpr double most_entries = 1e17;  // fits an Index, with room to add to it
  const double entry_bytes = sizeof(T) + (S.sparse() ? sizeof(std::int32_t) : 0);
  const auto tile_entries = static_cast<Index>(std::clamp(tile_bytes / entry_bytes, 1.0, most_entries));
  RowTiles<T> tiles{.cols = S.cols,
                    .nonzeros = S.entries_before(last) - S.entries_before(first),
                    .transposed = S.transposed,
                    .cuts = cut_rows(S, first, last, tile_entries),
                    .load = {},
                    .sparse = S.sparse()};
  const Index largest_integer = std::min(tiles.nonzeros, tile_entries) + S.cols;  // a tile may run over by one row
  if (largest_integer <= std::numeric_limits<std::int32_t>::max())
    tiles.load = TileLoader<T, std::int32_t>(S, first, tiles.cuts, threads);
  else
    tiles.load = TileLoader<T, std::int64_t>(S, first, tiles.cuts, threads);
  return tiles;
}

template RowTiles<float> tile_rows(const RowFile&, Index, Index, double, int);
template RowTiles<double> tile_rows(const RowFile&, Index, Index, double, int);

}  // namespace tsvd::detail
