#include <tsvd/lib/cpu/tiles.hpp>

#include <array>
#include <numeric>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

constexpr Index most_nonzeros = 65536;  // in a tile of several rows, so that tiles share out evenly among threads

/// The arrays of all tiles. A tile's rows and entries start where they would in CSR.
template <class Int, class Value>
struct Packed {
  static constexpr bool valued = !std::is_same_v<Value, char>;
  Array<std::uint32_t> lengths;
  Array<std::uint32_t> order;
  Array<Int> indices;
  Array<Value> values;

  Packed(Tiles& out, Index lines, Index nonzeros)
      : lengths(lines), order(lines), indices(nonzeros + fetch_ahead), values(valued ? nonzeros : 0) {
    std::fill_n(indices.data() + nonzeros, fetch_ahead, 0);
    out.format = {sizeof(Int), valued ? sizeof(Value) : 0, sizeof(Int) == 4};
    out.memory = {lengths.buffer(), order.buffer(), indices.buffer(), values.buffer()};
  }

  /// Starts the tile of the rows from `first`, at most `rows` of them or `all`, whose entries go from `position`.
  /// length(r) is that of its row r. Rows are listed by length; all longer than 62 count as alike.
  template <class Length>
  SparseTile start(Index first, Index rows, Index position, const Length& length, bool all = false) const {
    SparseTile tile{
        first, 0, 0, 0, &lengths[first], &order[first], &indices[position], valued ? &values[position] : nullptr, true};
    // Four counters for each length, since neighbours are often equally long and would wait on one.
    std::array<std::uint32_t, 256> next{};
    const auto bin = [&](Index r) { return std::min<Index>(length(r), 63) * 4 + r % 4; };
    for (; tile.rows < rows && (all || (tile.rows < Tiles::height && tile.nonzeros < most_nonzeros)); ++tile.rows)
      tile.nonzeros += length(tile.rows), ++next[bin(tile.rows)];
    for (std::size_t b = 4; b < next.size(); ++b) tile.count += std::exchange(next[b], tile.count);
    for (Index r = 0; r < tile.rows; ++r) {
      if (length(r) == 0) continue;
      const Index place = first + next[bin(r)]++;
      order[place] = static_cast<std::uint32_t>(r), lengths[place] = static_cast<std::uint32_t>(length(r));
    }
    return tile;
  }

  template <class T>
  void set(Index position, Index index, const T& value) const {
    indices[position] = static_cast<Int>(index);
    if constexpr (valued) values[position] = static_cast<Value>(value);
  }
};

/// The first of the rows that hold share `part` of `parts` of the nonzeros.
template <class T, class Int>
Index balanced_row(const Csr<T, Int>& S, Index part, Index parts) {
  if (part == parts) return S.rows;
  const Index target = S.offsets[0] + (S.offsets[S.rows] - S.offsets[0]) / parts * part;
  return std::lower_bound(S.offsets, S.offsets + S.rows, target) - S.offsets;
}

template <class T, class Int, class Out>
void pack_rows(const Csr<T, Int>& S, const Out& out, Index part, Index parts, std::vector<SparseTile>& tiles) {
  for (Index i = balanced_row(S, part, parts), last = balanced_row(S, part + 1, parts); i < last;
       i += tiles.back().rows) {
    const Int* const offsets = S.offsets + i;
    Index position = offsets[0] - S.offsets[0];
    const SparseTile& tile =
        tiles.emplace_back(out.start(i, last - i, position, [&](Index r) { return offsets[r + 1] - offsets[r]; }));
    for (Index r = 0; r < tile.count; ++r)
      for (Index p = offsets[tile.order[r]], end = p + tile.lengths[r]; p < end; ++p)
        out.set(position++, S.indices[p], S.values[p]);
  }
}

/// Packs columns [first, last) of sorted S as rows, a slab of them at a time: what a slab writes stays in cache, and
/// a cursor in each row of S says where the next slab begins.
template <class T, class Int, class Out>
void pack_columns(const Csr<T, Int>& S, const Out& out, Index first, Index last, std::vector<SparseTile>& tiles) {
  const auto nonzeros = static_cast<double>(S.offsets[S.rows] - S.offsets[0]);
  const double slab_nonzeros = std::max(65536.0, 32.0 * static_cast<double>(S.rows));  // enough to pay for the cursors
  const auto width =
      static_cast<Index>(std::min(static_cast<double>(S.cols) * slab_nonzeros / (nonzeros + 1) + 1, 1048576.0));
  std::vector<Int> cursor(S.rows), stop(S.rows);
  Index position = 0;
  for (Index i = 0; i < S.rows; ++i) {
    cursor[i] =
        static_cast<Int>(std::lower_bound(S.indices + S.offsets[i], S.indices + S.offsets[i + 1], first) - S.indices);
    position += cursor[i] - S.offsets[i];
  }
  std::vector<Int> counts(std::min(width, last - first));  // of each column, and then where its next entry goes
  for (Index j0 = first; j0 < last; j0 += width) {
    const Index j1 = std::min(last, j0 + width);
    std::fill(counts.begin(), counts.end(), 0);
    for (Index i = 0; i < S.rows; ++i) {
      if (i + 8 < S.rows)
        __builtin_prefetch(S.indices + cursor[i + 8]), __builtin_prefetch(S.indices + cursor[i + 8] + 16);
      Index p = cursor[i];
      for (const Index end = S.offsets[i + 1]; p < end && S.indices[p] < j1; ++p) ++counts[S.indices[p] - j0];
      stop[i] = static_cast<Int>(p);
    }
    for (Index j = j0; j < j1; j += tiles.back().rows) {
      Int* const count = &counts[j - j0];
      const SparseTile& tile = tiles.emplace_back(out.start(j, j1 - j, position, [&](Index r) { return count[r]; }));
      for (Index r = 0; r < tile.count; ++r)
        count[tile.order[r]] = static_cast<Int>(position), position += tile.lengths[r];
    }
    for (Index i = 0; i < S.rows; ++i) {
      if (Out::valued && i + 8 < S.rows) __builtin_prefetch(S.values + cursor[i + 8]);
      for (Index p = cursor[i], end = stop[i]; p < end; ++p) out.set(counts[S.indices[p] - j0]++, i, S.values[p]);
    }
    cursor.swap(stop);
  }
}

/// Packs the rows from `first` of S, or of sorted S's transpose, as tile number t, by columns.
template <class T, class Int, class Out>
SparseTile pack_turned(const Csr<T, Int>& S, bool transposed, const Out& out, Index t, Index first, Index rows) {
  const Index cols = transposed ? S.rows : S.cols;
  std::vector<Index> next(cols), starts(transposed ? cols : 0);
  Index position = transposed ? 0 : S.offsets[first] - S.offsets[0];
  for (Index j = 0; j < std::ssize(starts); ++j) {
    const Int *const line = S.indices + S.offsets[j], *const end = S.indices + S.offsets[j + 1],
                     *const start = std::lower_bound(line, end, first);
    starts[j] = start - S.indices,
    next[j] = std::lower_bound(start, start + std::min(rows, end - start), first + rows) - start,
    position += start - line;
  }
  if (!transposed)
    std::for_each(S.indices + S.offsets[first], S.indices + S.offsets[first + rows], [&](Index j) { ++next[j]; });
  SparseTile tile = out.start(
      t * cols, cols, position, [&](Index j) { return next[j]; }, true);
  for (Index c = 0; c < tile.count; position += tile.lengths[c++]) {
    const Index j = tile.order[c];
    next[j] = position;
    for (Index e = 0; transposed && e < tile.lengths[c]; ++e)
      out.set(position + e, S.indices[starts[j] + e] - first, S.values[starts[j] + e]);
  }
  for (Index i = 0; !transposed && i < rows; ++i)
    for (Index p = S.offsets[first + i], end = S.offsets[first + i + 1]; p < end; ++p)
      out.set(next[S.indices[p]]++, i, S.values[p]);
  return tile.first = first, tile.rows = rows, tile;
}

/// The rows in a tile that is stored by columns, or 0 where that does not pay: if the panel nearly fits L1 as it is,
/// the matrix is small, or a column would have few entries in a tile.
Index turned_height(const Tiles& S, int threads) {
  const double density =
      static_cast<double>(S.nonzeros) / static_cast<double>(S.rows + 1) / static_cast<double>(S.cols + 1);
  const Index height = density > 0.03 ? Tiles::height / 2 : Tiles::height;
  return S.cols > 2048 && S.nonzeros > 400'000 && density > 0.01 && S.rows >= 2 * height * threads ? height : 0;
}

template <class Narrow, class Value, class T, class Int>
void pack(const Csr<T, Int>& S, bool transposed, int threads, Tiles& result) {
  Index parts = parts_for(static_cast<double>(result.nonzeros), threads);
  if (const Index height = turned_height(result, threads)) {
    result.by_columns = true, result.tiles.resize(ceil_div(result.rows, height));
    const Packed<std::uint16_t, Value> out(result, std::ssize(result.tiles) * result.cols, result.nonzeros);
    return parallel_ranges(parts, std::ssize(result.tiles), 1, [&](Index, Index first, Index count) {
      for (Index t = first; t < first + count; ++t)
        result.tiles[t] = pack_turned(S, transposed, out, t, t * height, std::min(height, result.rows - t * height));
    });
  }
  const Packed<Narrow, Value> out(result, result.rows, result.nonzeros);
  if (transposed) parts = std::min(parts, std::max<Index>(2, result.nonzeros / (S.rows + 1)));  // each has its cursors
  std::vector<std::vector<SparseTile>> tiles(parts);
  parallel_ranges(parts, result.rows, 1, [&](Index part, Index first, Index count) {
    transposed ? pack_columns(S, out, first, first + count, tiles[part]) : pack_rows(S, out, part, parts, tiles[part]);
  });
  for (const auto& some : tiles) result.tiles.insert(result.tiles.end(), some.begin(), some.end());
}

template <class T>
void borrow(const Csr<T, std::int32_t>& S, Tiles& result) {
  const Array<std::uint32_t> lengths(S.rows);
  const Array<std::uint32_t> order(Tiles::height);
  std::iota(order.begin(), order.end(), 0);
  result.format = {4, sizeof(T)};
  result.memory = {lengths.buffer(), order.buffer()};
  for (Index i = 0; i < S.rows;) {
    SparseTile tile{i, 0, 0, 0, &lengths[i], order.data(), S.indices + S.offsets[i], S.values + S.offsets[i]};
    for (; i < S.rows && tile.rows < Tiles::height && tile.nonzeros < most_nonzeros; ++i, tile.count = ++tile.rows)
      tile.nonzeros += lengths[i] = S.offsets[i + 1] - S.offsets[i];
    result.tiles.push_back(tile);
  }
}

}  // namespace

std::vector<Index> Tiles::share_out(Index parts) const {
  std::vector<Index> starts(parts + 1, std::ssize(tiles));
  const Index total = nonzeros + 2 * rows;  // a row costs about as much as two nonzeros
  for (Index t = 0, part = 0, done = 0; t < std::ssize(tiles); ++t) {
    const Index cost = tiles[t].nonzeros + 2 * tiles[t].rows;
    while (part < parts && done + cost / 2 >= total / parts * part) starts[part++] = t;
    done += cost;
  }
  return starts;
}

template <Scalar T>
Tiles make_tiles(const Input<T>& A, const MatrixStatistics& statistics, bool repack, int threads) {
  if (A.cols() > std::numeric_limits<std::uint32_t>::max())
    fail<TooLarge>("a sparse matrix's shorter side must be below 2^32, not {}", A.cols());
  if (A.transposed && !statistics.sorted) {
    const Input<T> sorted = by_rows(A);
    return make_tiles(sorted, scan(sorted, threads), repack, threads);
  }
  Tiles result{A.rows(), A.cols(), A.nonzeros(), {}, 1, false, {}, {}};
  if (const auto* S = std::get_if<Csr<T, std::int32_t>>(&A.stored); S && !repack && !A.transposed) {
    borrow(*S, result);
    result.memory.push_back(A.owner);
    return result;
  }
  std::visit(
      [&]<class Stored>(const Stored& S) {
        if constexpr (Compressed<Stored>) {
          // The factor is applied after the sums, and twice in a fused pass, so it must be of a harmless size.
          const bool ones = statistics.all_equal && statistics.largest > 1e-9 && statistics.largest < 1e9;
          if (ones) result.factor = S.values[S.offsets[0]];
          const auto with = [&]<class Narrow>(Narrow) {
            if (ones) return pack<Narrow, char>(S, A.transposed, threads, result);
            (statistics.exact_in_float ? pack<Narrow, float>(S, A.transposed, threads, result)
                                       : pack<Narrow, T>(S, A.transposed, threads, result));
          };
          // Beyond this the panel leaves L2, and fetching ahead gains more than narrow indices do.
          A.cols() <= 24576 ? with(std::uint16_t{}) : with(std::uint32_t{});
        }
      },
      A.stored);
  return result;
}

template Tiles make_tiles(const Input<float>&, const MatrixStatistics&, bool, int);
template Tiles make_tiles(const Input<double>&, const MatrixStatistics&, bool, int);

}  // namespace tsvd::detail
