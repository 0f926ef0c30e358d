#include <tsvd/lib/cpu/gram.hpp>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Adds each pair of entries in a row once, and half of each square, so that H + H' gains tile' tile. That holds for
/// indices in any order, and for duplicates.
template <class Value>
void add_pairs(const SparseTile& tile, const Block<double>& H) {
  const auto* const indices = static_cast<const std::uint16_t*>(tile.indices);
  const auto value = [values = static_cast<const Value*>(tile.values)](Index p) -> double {
    if constexpr (std::is_void_v<Value>)
      return 1;
    else
      return values[p];
  };
  for (Index r = 0, first = 0; r < tile.count; first += tile.lengths[r++])
    for (Index p = first, end = first + tile.lengths[r]; p < end; ++p) {
      double *const column = H.col(indices[p]), a = value(p);
      for (Index q = first; q < p; ++q) column[indices[q]] += a * value(q);
      column[indices[p]] += 0.5 * a * a;
    }
}

}  // namespace

double gram_cost(const Tiles& S) {
  if (S.by_columns || S.format.index_bytes != 2 || S.cols * S.cols > S.nonzeros)
    return std::numeric_limits<double>::infinity();
  Index pairs = 4 * S.cols * S.cols;  // clearing and summing count as so many
  for (const SparseTile& tile : S.tiles)
    for (Index r = 0; r < tile.count; ++r) pairs += Index{tile.lengths[r]} * (tile.lengths[r] + 3) / 2;
  const double slowdown = std::clamp(static_cast<double>(S.cols) / 400, 1.0, 4.0);  // as the sums leave L2
  return slowdown * static_cast<double>(pairs) / static_cast<double>(2 * S.nonzeros + 1);
}

template <class T>
void form_gram(const Processor& on, const Tiles& S, Block<T> G) {
  // Each thread has an n x n sum to itself. Long sums go in stretches, each added to a total.
  const Index n = S.cols, size = round_up(n * n, 16), stretch = std::max<Index>(16 * size, 16384);
  const Index parts = std::min(parts_for(static_cast<double>(S.nonzeros), on.threads()), S.nonzeros / (2 * size) + 1);
  const Index apart = S.nonzeros > parts * stretch ? 2 * size : size;
  const Buffer memory = on.allocate(sizeof(double) * apart * parts);
  const auto total = [&](Index part) {
    return Block<double>{static_cast<double*>(memory.get()) + part * apart, n, n, n};
  };
  const int bytes = S.format.value_bytes;
  const auto add = bytes == 0 ? add_pairs<void> : (bytes == 4 ? add_pairs<float> : add_pairs<double>);
  const std::vector<Index> starts = S.share_out(parts);
  parallel(parts, [&](Index part) {
    const Block<double> sum = total(part), H{sum.data + apart - size, n, n, n};
    std::fill_n(sum.data, apart, 0.0);
    for (Index t = starts[part], done = 0; t < starts[part + 1]; ++t) {
      add(S.tiles[t], H), done += S.tiles[t].nonzeros;
      if (apart == size || (done < stretch && t + 1 < starts[part + 1])) continue;
      for (Index e = done = 0; e < size; ++e) sum.data[e] += std::exchange(H.data[e], 0);
    }
  });
  const Block<double> H = total(0);
  for (Index part = 1; part < parts; ++part) on.axpby<double>(1, total(part), false, 1, H);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i < n; ++i) G(i, j) = static_cast<T>(S.factor * S.factor * (H(i, j) + H(j, i)));
}

template void form_gram(const Processor&, const Tiles&, Block<float>);
template void form_gram(const Processor&, const Tiles&, Block<double>);

}  // namespace tsvd::detail
