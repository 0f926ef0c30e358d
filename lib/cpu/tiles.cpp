#include <tsvd/lib/cpu/tiles.hpp>

#include <array>
#include <numeric>

#include <tsvd/lib/cpu/parallel.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd::detail {
namespace {

constexpr Index most_nonzeros = 65536;  // in a tile of several rows, so that tiles share out evenly among threads

/// The arrays of all tiles. A tile's rows and entries start where they would in CSR.
template <class Int, class Value>
struct Packed {
  static constexpr bool valued = !std::is_same_v<Value, char>;
  Array<std::uint32_t> lengths;
  Array<std::uint16_t> order;
  Array<Int> indices;
  Array<Value> values;

  Packed(Tiles& out, Index nonzeros)
      : lengths(out.rows), order(out.rows), indices(nonzeros + 8), values(valued ? nonzeros + 8 : 0) {
    out.format = {sizeof(Int), valued ? sizeof(Value) : 0};
    out.memory = {lengths.buffer(), order.buffer(), indices.buffer(), values.buffer()};
  }

  /// Starts the tile of the rows from `first`, at most `rows` of them, whose entries go from `position`.
  /// length(r) is that of its row r. Rows are listed by length; all longer than 62 count as alike.
  template <class Length>
  SparseTile start(Index first, Index rows, Index position, const Length& length) const {
    SparseTile tile{
        first, 0, 0, 0, &lengths[first], &order[first], &indices[position], valued ? &values[position] : nullptr};
    // Four counters for each length, since neighbours are often equally long and would wait on one.
    std::array<std::uint32_t, 256> next{};
    const auto bin = [&](Index r) { return std::min<Index>(length(r), 63) * 4 + r % 4; };
    for (; tile.rows < std::min(rows, Tiles::height) && tile.nonzeros < most_nonzeros; ++tile.rows)
      tile.nonzeros += length(tile.rows), ++next[bin(tile.rows)];
    for (std::size_t b = 4; b < next.size(); ++b) tile.count += std::exchange(next[b], tile.count);
    for (Index r = 0; r < tile.rows; ++r) {
      if (length(r) == 0) continue;
      const Index place = first + next[bin(r)]++;
      order[place] = static_cast<std::uint16_t>(r), lengths[place] = static_cast<std::uint32_t>(length(r));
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

template <class Narrow, class Value, class T, class Int>
void pack(const Csr<T, Int>& S, bool transposed, int threads, Tiles& result) {
  const Packed<Narrow, Value> out(result, result.nonzeros);
  Index parts = parts_for(static_cast<double>(result.nonzeros), threads);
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
  const Array<std::uint16_t> order(Tiles::height);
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

template <Scalar T>
Tiles make_tiles(const Input<T>& A, const Facts& facts, bool repack, int threads) {
  if (A.cols() > std::numeric_limits<std::uint32_t>::max())
    fail<TooLarge>("a sparse matrix's shorter side must be below 2^32, not {}", A.cols());
  if (A.transposed && !facts.sorted) {
    const Input<T> sorted = by_rows(A);
    return make_tiles(sorted, inspect(sorted, threads), repack, threads);
  }
  Tiles result{A.rows(), A.cols(), A.nonzeros(), {}, 1, {}, {}};
  if (const auto* S = std::get_if<Csr<T, std::int32_t>>(&A.stored); S && !repack && !A.transposed) {
    borrow(*S, result);
    result.memory.push_back(A.owner);
    return result;
  }
  std::visit(
      [&]<class Stored>(const Stored& S) {
        if constexpr (Compressed<Stored>) {
          // The factor is applied after the sums, and twice in a fused pass, so it must be of a harmless size.
          const bool ones = facts.uniform && facts.largest > 1e-9 && facts.largest < 1e9;
          if (ones) result.factor = S.values[S.offsets[0]];
          const auto with = [&]<class Narrow>(Narrow) {
            if (ones) return pack<Narrow, char>(S, A.transposed, threads, result);
            (facts.narrow ? pack<Narrow, float>(S, A.transposed, threads, result)
                          : pack<Narrow, T>(S, A.transposed, threads, result));
          };
          A.cols() <= 65536 ? with(std::uint16_t{}) : with(std::uint32_t{});
        }
      },
      A.stored);
  return result;
}

template Tiles make_tiles(const Input<float>&, const Facts&, bool, int);
template Tiles make_tiles(const Input<double>&, const Facts&, bool, int);

}  // namespace tsvd::detail
