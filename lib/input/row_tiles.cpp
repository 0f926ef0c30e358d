#include <tsvd/lib/input/row_tiles.hpp>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {

void for_each_tile(Index tiles, Index lanes, const std::function<void(Index, Index)>& job) {
  parallel_ranges(std::min(lanes, tiles), tiles, 1, [&](Index lane, Index first, Index count) {
    for (Index t = first; t < first + count; ++t) job(lane, t);
  });
}

template <Scalar T>
RowTiles<T> scanned(RowTiles<T> S, int threads) {
  S.statistics.resize(S.tiles());
  collectively(S.ranks.get(), [&] {
    if (S.tiles() == 1) S.load = [tile = S.load(0)](Index) { return tile; };
    for_each_tile(S.tiles(), S.lanes,
                  [&](Index, Index t) { S.statistics[t] = scan(S.piece_of_A(t), threads, S.first_row() + S.cuts[t]); });
  });
  return S;
}

template RowTiles<float> scanned(RowTiles<float>, int);
template RowTiles<double> scanned(RowTiles<double>, int);

}  // namespace tsvd::detail
