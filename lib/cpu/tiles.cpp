// Chooses how a sparse matrix is stored in tiles. The copying itself is in packing.hpp.
#include <tsvd/lib/cpu/tiles.hpp>

#include <numeric>

#include <tsvd/lib/cpu/packing.hpp>
#include <tsvd/lib/error.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// With more columns the panel leaves L2, and prefetching it gains more than 16-bit indices do.
constexpr Index most_cols_for_narrow_indices = 24576;

/// The rows in a tile that is stored by columns, or 0 where that does not pay.
Index height_by_columns(const Tiles& S, int threads) {
  constexpr Index cols_near_l1 = 2048;       // up to here the panel nearly fits L1 as it is
  constexpr Index small_nonzeros = 400'000;  // up to here the matrix is too small to gain
  constexpr double least_density = 0.01;     // below this a column has too few entries in a tile
  constexpr double high_density = 0.03;      // above this it has enough in a tile of half the height
  const double density =
      static_cast<double>(S.nonzeros) / static_cast<double>(S.rows + 1) / static_cast<double>(S.cols + 1);
  if (S.cols <= cols_near_l1 || S.nonzeros <= small_nonzeros || density <= least_density) return 0;
  const Index height = density > high_density ? Tiles::height / 2 : Tiles::height;
  const bool two_tiles_per_thread = S.rows >= 2 * height * threads;
  return two_tiles_per_thread ? height : 0;
}

/// Fills `result` with S, or with its transpose, in tiles of this height that are stored by columns.
template <class Value, class T, class Int>
void pack_by_columns(const Csr<T, Int>& S, bool transposed, Index height, Index parts, Tiles& result) {
  const Index count = ceil_div(result.rows, height);
  result.by_columns = true;
  result.tiles.resize(count);
  const PackedArrays<std::uint16_t, Value> out(count * result.cols, result.nonzeros);
  out.share_with(result);
  parallel_ranges(parts, count, 1, [&](Index, Index first_tile, Index tiles) {
    for (Index t = first_tile; t < first_tile + tiles; ++t) {
      check_interrupt();
      const Index first = t * height;
      const Index rows = std::min(height, result.rows - first);
      if (transposed)
        result.tiles[t] = pack_column_tile_of_transpose(S, out, t, first, rows);
      else
        result.tiles[t] = pack_column_tile(S, out, t, first, rows);
    }
  });
}

/// Fills `result` with S, or with its transpose, in tiles that are stored by rows.
template <class PackedInt, class Value, class T, class Int>
void pack_by_rows(const Csr<T, Int>& S, bool transposed, Index parts, Tiles& result) {
  const PackedArrays<PackedInt, Value> out(result.rows, result.nonzeros);
  out.share_with(result);
  // To transpose, each part keeps a cursor in every row of S. Those should not outnumber the nonzeros.
  if (transposed) parts = std::min(parts, std::max<Index>(2, result.nonzeros / (S.rows + 1)));
  std::vector<std::vector<SparseTile>> tiles(parts);
  parallel_ranges(parts, result.rows, 1, [&](Index part, Index first, Index count) {
    if (transposed)
      tiles[part] = pack_rows_of_transpose(S, out, first, first + count);
    else
      tiles[part] = pack_rows(S, out, balanced_row(S, part, parts), balanced_row(S, part + 1, parts));
  });
  for (const auto& some : tiles) result.tiles.insert(result.tiles.end(), some.begin(), some.end());
}

/// Picks the layout and the index type. Values are stored as Value, or not at all if that is void.
template <class Value, class T, class Int>
void pack_as(const Csr<T, Int>& S, bool transposed, int threads, Tiles& result) {
  const Index parts = parts_for(static_cast<double>(result.nonzeros), threads);
  const Index height = height_by_columns(result, threads);
  if (height > 0)
    pack_by_columns<Value>(S, transposed, height, parts, result);
  else if (result.cols <= most_cols_for_narrow_indices)
    pack_by_rows<std::uint16_t, Value>(S, transposed, parts, result);
  else
    pack_by_rows<std::uint32_t, Value>(S, transposed, parts, result);
}

/// Whether the squares of the entries leave ample room in float.
bool has_harmless_size(const MatrixStatistics& statistics) {
  constexpr double smallest = 1e-9;
  constexpr double largest = 1e9;
  return statistics.largest > smallest && statistics.largest < largest;
}

/// Whether all values are one number that can become the factor. The factor is applied after the sums, and twice in a
/// fused pass, so it must be of a harmless size.
bool has_common_factor(const MatrixStatistics& statistics) {
  return statistics.all_equal && has_harmless_size(statistics);
}

/// Picks the narrowest type for the values that is exact.
template <class T, class Int>
void pack(const Csr<T, Int>& S, bool transposed, const MatrixStatistics& statistics, int threads, Tiles& result) {
  if (has_common_factor(statistics)) {
    result.factor = S.values[S.offsets[0]];
    pack_as<void>(S, transposed, threads, result);
  } else if (statistics.exact_in_float) {
    pack_as<float>(S, transposed, threads, result);
  } else {
    pack_as<T>(S, transposed, threads, result);
  }
}

/// Lists a column each time that its sum in a scatter has taken 256 more terms.
void find_long_sums(Tiles& S, int threads) {
  const Index parts = std::min(parts_for(static_cast<double>(S.nonzeros), threads), S.nonzeros / (S.cols + 1) + 1);
  const std::vector<Index> starts = S.share_out(parts);
  S.long_sums.resize(S.tiles.size());
  parallel(parts, [&](Index part) {
    std::vector<std::uint8_t> counters(S.cols);
    for (Index t = starts[part]; t < starts[part + 1]; ++t) {
      const SparseTile& tile = S.tiles[t];
      const auto count = [&, terms = counters.data()](const auto* columns, Index size) {
        for (Index p = 0; p < size; ++p)
          if (++terms[columns[p]] == 0) S.long_sums[t].push_back(columns[p]);
      };
      if (S.by_columns)
        count(tile.order, tile.listed);
      else if (S.format.indices == IndexFormat::narrow)
        count(static_cast<const std::uint16_t*>(tile.indices), tile.nonzeros);
      else
        count(static_cast<const std::uint32_t*>(tile.indices), tile.nonzeros);
    }
  });
}

/// Fills `result` with tiles that point into S, and list every row in its own order.
template <class T>
void borrow(const Csr<T, std::int32_t>& S, Tiles& result) {
  const Array<std::uint32_t> lengths(S.rows);
  const Array<std::uint32_t> order(Tiles::height);
  std::iota(order.begin(), order.end(), 0);
  result.format = {.indices = IndexFormat::borrowed, .value_bytes = sizeof(T)};
  result.memory = {lengths.buffer(), order.buffer()};
  for (Index i = 0; i < S.rows;) {
    SparseTile tile{.first = i,
                    .lengths = &lengths[i],
                    .order = order.data(),
                    .indices = S.indices + S.offsets[i],
                    .values = S.values + S.offsets[i]};
    for (; i < S.rows && Tiles::has_room(tile); ++i) {
      lengths[i] = S.offsets[i + 1] - S.offsets[i];
      tile.nonzeros += lengths[i];
      ++tile.rows;
    }
    tile.listed = tile.rows;
    result.tiles.push_back(tile);
  }
}

}  // namespace

std::vector<Index> Tiles::share_out(Index parts) const {
  constexpr Index row_cost = 2;  // a row costs about as much as two nonzeros
  const Index share = (nonzeros + row_cost * rows) / parts;
  std::vector<Index> starts(parts + 1, std::ssize(tiles));
  Index part = 0;
  Index done = 0;
  for (Index t = 0; t < std::ssize(tiles); ++t) {
    // A part starts at the first tile whose middle lies in its share or beyond.
    const Index cost = tiles[t].nonzeros + row_cost * tiles[t].rows;
    for (; part < parts && done + cost / 2 >= share * part; ++part) starts[part] = t;
    done += cost;
  }
  return starts;
}

template <Scalar T>
Tiles make_tiles(const Input<T>& A, const MatrixStatistics& statistics, bool repack, int threads) {
  if (A.cols() > std::numeric_limits<std::uint32_t>::max())
    fail<TooLarge>("a sparse matrix's shorter side must be below 2^32, not {}", A.cols());
  if (A.transposed && !statistics.sorted) {  // packing a transpose needs sorted rows
    const Input<T> sorted = by_rows(A);
    return make_tiles(sorted, statistics.after_sorting(sorted.nonzeros() < A.nonzeros()), repack, threads);
  }
  Tiles result{.rows = A.rows(), .cols = A.cols(), .nonzeros = A.nonzeros()};
  const auto* const csr32 = std::get_if<Csr<T, std::int32_t>>(&A.stored);
  const auto* const csr64 = std::get_if<Csr<T, std::int64_t>>(&A.stored);
  if (csr32 && !repack && !A.transposed) {
    borrow(*csr32, result);
    result.memory.push_back(A.owner);
  } else if (csr32) {
    pack(*csr32, A.transposed, statistics, threads, result);
  } else if (csr64) {
    pack(*csr64, A.transposed, statistics, threads, result);
  }
  if (std::same_as<T, float> && repack && has_harmless_size(statistics)) find_long_sums(result, threads);
  return result;
}

template Tiles make_tiles(const Input<float>&, const MatrixStatistics&, bool, int);
template Tiles make_tiles(const Input<double>&, const MatrixStatistics&, bool, int);

}  // namespace tsvd::detail
