// Copies CSR into tiles. The tiles hold S or its transpose, and each is stored by rows or by columns: four routines.
// A "line" is what a tile lists: a row, or a column if it is stored by columns.
#pragma once

#include <array>
#include <vector>

#include <tsvd/lib/cpu/tiles.hpp>
#include <tsvd/lib/interrupt.hpp>

namespace tsvd::detail {

/// How many of the lines on offer a tile takes.
enum class Take { while_room, all };

/// The arrays of all tiles. A tile's lines and entries start where they would in CSR, so threads can fill different
/// tiles without agreeing on anything. Value is void if no values are stored.
template <class Int, class Value>
class PackedArrays {
 public:
  static constexpr bool has_values = !std::is_void_v<Value>;

  PackedArrays(Index lines, Index nonzeros)
      : lengths_(lines), order_(lines), indices_(nonzeros + prefetch_distance), values_(has_values ? nonzeros : 0) {
    std::fill_n(indices_.data() + nonzeros, prefetch_distance, 0);
  }

  /// Tells `tiles` the format, and makes it an owner of the arrays.
  void share_with(Tiles& tiles) const {
    tiles.format = {.indices = sizeof(Int) == 2 ? IndexFormat::narrow : IndexFormat::wide,
                    .value_bytes = has_values ? sizeof(StoredValue) : 0};
    tiles.memory = {lengths_.buffer(), order_.buffer(), indices_.buffer(), values_.buffer()};
  }

  /// Starts a tile at line `first`, with its entries from `position`, and lists its lines by length: a counting sort.
  /// There are `lines` on offer, and length(r) is that of number r. The caller then sets the entries, in listed order.
  template <class Length>
  SparseTile start_tile(Index first, Index lines, Take take, Index position, const Length& length) const {
    // Each length has several counters, since neighbours are often equally long and would wait on a single one.
    constexpr Index counters = 4;
    constexpr Index longest = 63;                                // longer lines count as this long
    std::array<std::uint32_t, (longest + 1) * counters> next{};  // each bin's size, and then its next place
    const auto bin = [&](Index r) { return std::min<Index>(length(r), longest) * counters + r % counters; };

    SparseTile tile{.first = first,
                    .lengths = &lengths_[first],
                    .order = &order_[first],
                    .indices = &indices_[position],
                    .values = has_values ? &values_[position] : nullptr,
                    .by_length = true};
    for (; tile.rows < lines && (take == Take::all || Tiles::has_room(tile)); ++tile.rows) {
      tile.nonzeros += length(tile.rows);
      ++next[bin(tile.rows)];
    }
    for (std::size_t b = counters; b < next.size(); ++b) {  // the bins of empty lines are skipped
      const std::uint32_t size = next[b];
      next[b] = static_cast<std::uint32_t>(tile.listed);
      tile.listed += size;
    }
    for (Index r = 0; r < tile.rows; ++r) {
      if (length(r) == 0) continue;
      std::uint32_t& next_in_bin = next[bin(r)];
      const Index place = first + next_in_bin;
      ++next_in_bin;
      order_[place] = static_cast<std::uint32_t>(r);
      lengths_[place] = static_cast<std::uint32_t>(length(r));
    }
    return tile;
  }

  /// Sets the entry at `position`, and moves that on to the next.
  template <class Position, class T>
  void append(Position& position, Index index, const T& value) const {
    const Index place = position;
    ++position;
    indices_[place] = static_cast<Int>(index);
    if constexpr (has_values) values_[place] = static_cast<Value>(value);
  }

 private:
  using StoredValue = std::conditional_t<has_values, Value, char>;
  Array<std::uint32_t> lengths_;
  Array<std::uint32_t> order_;
  Array<Int> indices_;
  Array<StoredValue> values_;
};

// Tiles that are stored by rows.

/// The first of the rows that hold share `part` of `parts` of the nonzeros.
template <class T, class Int>
Index balanced_row(const Csr<T, Int>& S, Index part, Index parts) {
  if (part == parts) return S.rows;
  const Index target = S.offsets[0] + (S.offsets[S.rows] - S.offsets[0]) / parts * part;
  return std::lower_bound(S.offsets, S.offsets + S.rows, target) - S.offsets;
}

/// Packs the rows [first, last) of S.
template <class T, class Int, class Out>
std::vector<SparseTile> pack_rows(const Csr<T, Int>& S, const Out& out, Index first, Index last) {
  std::vector<SparseTile> tiles;
  for (Index i = first; i < last; i += tiles.back().rows) {
    check_interrupt();
    const Int* const offsets = S.offsets + i;
    const auto length = [&](Index r) { return offsets[r + 1] - offsets[r]; };
    Index position = offsets[0] - S.offsets[0];
    const SparseTile tile = out.start_tile(i, last - i, Take::while_room, position, length);
    for (Index r = 0; r < tile.listed; ++r) {
      const Index begin = offsets[tile.order[r]];
      const Index end = begin + tile.lengths[r];
      for (Index p = begin; p < end; ++p) out.append(position, S.indices[p], S.values[p]);
    }
    tiles.push_back(tile);
  }
  return tiles;
}

/// Walks through the columns of sorted S a slab at a time, with a cursor in each row. What one slab writes to the
/// transpose stays in cache.
template <class T, class Int>
class Slabs {
 public:
  /// The first slab begins at column `first`.
  Slabs(const Csr<T, Int>& S, Index first) : S_(S), begin_(S.rows), end_(S.rows) {
    for (Index i = 0; i < S.rows; ++i) {
      const Int* const found = std::lower_bound(S.indices + S.offsets[i], S.indices + S.offsets[i + 1], first);
      begin_[i] = static_cast<Int>(found - S.indices);
      skipped_ += begin_[i] - S.offsets[i];
    }
  }

  /// The entries to the left of the first slab.
  Index skipped() const { return skipped_; }

  /// How many columns a slab should have.
  Index width() const {
    constexpr double least_nonzeros = 65536;
    constexpr double least_per_row = 32;   // enough to pay for visiting every cursor
    constexpr double most_cols = 1 << 20;  // each has a counter
    const double wanted = std::max(least_nonzeros, least_per_row * static_cast<double>(S_.rows));
    const auto nonzeros = static_cast<double>(S_.offsets[S_.rows] - S_.offsets[0]);
    return static_cast<Index>(std::min(static_cast<double>(S_.cols) * wanted / (nonzeros + 1) + 1, most_cols));
  }

  /// Takes the columns [first, last) as the slab, and adds the entries in column j to counts[j - first].
  void count(Index first, Index last, Int* counts) {
    for (Index i = 0; i < S_.rows; ++i) {
      if (i + rows_ahead < S_.rows) {
        __builtin_prefetch(S_.indices + begin_[i + rows_ahead]);
        __builtin_prefetch(S_.indices + begin_[i + rows_ahead] + per_cache_line<std::int32_t>);
      }
      const Index row_end = S_.offsets[i + 1];
      Index p = begin_[i];
      for (; p < row_end && S_.indices[p] < last; ++p) ++counts[S_.indices[p] - first];
      end_[i] = static_cast<Int>(p);
    }
  }

  /// Appends the entries in column j of the slab at positions[j - first], and moves the cursors past the slab.
  template <class Out>
  void copy(Index first, Int* positions, const Out& out) {
    for (Index i = 0; i < S_.rows; ++i) {
      if (Out::has_values && i + rows_ahead < S_.rows) __builtin_prefetch(S_.values + begin_[i + rows_ahead]);
      const Index end = end_[i];
      for (Index p = begin_[i]; p < end; ++p) out.append(positions[S_.indices[p] - first], i, S_.values[p]);
    }
    begin_.swap(end_);
  }

 private:
  /// A slab takes a short piece of each row, so the piece of a later row is prefetched.
  static constexpr Index rows_ahead = 8;
  const Csr<T, Int>& S_;
  std::vector<Int> begin_, end_;  // of the slab in each row
  Index skipped_ = 0;
};

/// Packs the rows [first, last) of the transpose of sorted S.
template <class T, class Int, class Out>
std::vector<SparseTile> pack_rows_of_transpose(const Csr<T, Int>& S, const Out& out, Index first, Index last) {
  std::vector<SparseTile> tiles;
  Slabs<T, Int> slabs(S, first);
  const Index width = slabs.width();
  Index position = slabs.skipped();
  std::vector<Int> next(std::min(width, last - first));  // each column's length, and then its next position
  for (Index slab = first; slab < last; slab += width) {
    check_interrupt();
    const Index slab_end = std::min(last, slab + width);
    std::fill(next.begin(), next.end(), 0);
    slabs.count(slab, slab_end, next.data());
    for (Index j = slab; j < slab_end; j += tiles.back().rows) {
      Int* const own = &next[j - slab];
      const auto length = [&](Index r) { return own[r]; };
      const SparseTile tile = out.start_tile(j, slab_end - j, Take::while_room, position, length);
      for (Index r = 0; r < tile.listed; ++r) {
        own[tile.order[r]] = static_cast<Int>(position);
        position += tile.lengths[r];
      }
      tiles.push_back(tile);
    }
    slabs.copy(slab, next.data(), out);
  }
  return tiles;
}

// Tiles that are stored by columns. Each has room to list every column, and its indices count from its first row.

/// Starts tile number t, which covers `rows` rows from `first`, and whose columns have these lengths.
template <class Out>
SparseTile start_column_tile(const Out& out, Index t, Index first, Index rows, Index position,
                             const std::vector<Index>& lengths) {
  const Index cols = std::ssize(lengths);
  SparseTile tile = out.start_tile(t * cols, cols, Take::all, position, [&](Index j) { return lengths[j]; });
  tile.first = first;
  tile.rows = rows;
  return tile;
}

/// Packs `rows` rows of S from `first`, as tile number t.
template <class T, class Int, class Out>
SparseTile pack_column_tile(const Csr<T, Int>& S, const Out& out, Index t, Index first, Index rows) {
  const Int* const offsets = S.offsets + first;
  std::vector<Index> next(S.cols);  // each column's length, and then its next position
  std::for_each(S.indices + offsets[0], S.indices + offsets[rows], [&](Index j) { ++next[j]; });
  Index position = offsets[0] - S.offsets[0];
  const SparseTile tile = start_column_tile(out, t, first, rows, position, next);
  for (Index c = 0; c < tile.listed; ++c) {
    next[tile.order[c]] = position;
    position += tile.lengths[c];
  }
  for (Index i = 0; i < rows; ++i) {
    const Index end = offsets[i + 1];
    for (Index p = offsets[i]; p < end; ++p) out.append(next[S.indices[p]], i, S.values[p]);
  }
  return tile;
}

/// Packs `rows` rows of the transpose of sorted S from `first`, as tile number t. Its column j is a run in row j of S.
template <class T, class Int, class Out>
SparseTile pack_column_tile_of_transpose(const Csr<T, Int>& S, const Out& out, Index t, Index first, Index rows) {
  std::vector<Index> starts(S.rows);
  std::vector<Index> lengths(S.rows);
  Index position = 0;
  for (Index j = 0; j < S.rows; ++j) {
    const Int* const row = S.indices + S.offsets[j];
    const Int* const row_end = S.indices + S.offsets[j + 1];
    const Int* const run = std::lower_bound(row, row_end, first);
    const Int* const run_end = std::lower_bound(run, run + std::min<Index>(rows, row_end - run), first + rows);
    starts[j] = run - S.indices;
    lengths[j] = run_end - run;
    position += run - row;
  }
  const SparseTile tile = start_column_tile(out, t, first, rows, position, lengths);
  for (Index c = 0; c < tile.listed; ++c) {
    const Index begin = starts[tile.order[c]];
    const Index end = begin + tile.lengths[c];
    for (Index p = begin; p < end; ++p) out.append(position, S.indices[p] - first, S.values[p]);
  }
  return tile;
}

}  // namespace tsvd::detail
