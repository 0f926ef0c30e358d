#include <tsvd/lib/cpu/gram.hpp>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Value is void if all values are 1.
template <class Value>
double value_at(const Value* values, Index p) {
  if constexpr (std::is_void_v<Value>)
    return 1;
  else
    return values[p];
}

/// Adds each pair of entries in a row once, and half of each square, so that H + H' gains tile' tile. That holds for
/// indices in any order, and for duplicates.
template <class Value>
void add_pairs(const SparseTile& tile, const Block<double>& H) {
  const auto* const indices = static_cast<const std::uint16_t*>(tile.indices);
  const auto* const values = static_cast<const Value*>(tile.values);
  Index first = 0;
  for (Index r = 0; r < tile.listed; ++r) {
    const Index end = first + tile.lengths[r];
    for (Index p = first; p < end; ++p) {
      double* const column = H.col(indices[p]);
      const double a = value_at(values, p);
      for (Index q = first; q < p; ++q) column[indices[q]] += a * value_at(values, q);
      column[indices[p]] += 0.5 * a * a;
    }
    first = end;
  }
}

using PairKernel = void (*)(const SparseTile& tile, const Block<double>& H);

PairKernel pair_kernel(SparseFormat format) {
  if (format.value_bytes == 0) return add_pairs<void>;
  return format.value_bytes == sizeof(float) ? add_pairs<float> : add_pairs<double>;
}

/// How the sums are laid out. Each thread has an n x n total to itself. Rounding errors grow with the length of a sum,
/// so long sums go in stretches, in a second matrix that is added to the total after each.
struct GramPlan {
  GramPlan(const Tiles& S, int threads)
      : n(S.cols),
        size(round_up(n * n, thread_alignment<double>)),
        stretch(std::max(stretch_per_entry * size, shortest_stretch)),
        // More threads would need more memory for their sums than the matrix has nonzeros.
        parts(std::min(parts_for(static_cast<double>(S.nonzeros), threads), S.nonzeros / (2 * size) + 1)),
        in_stretches(S.nonzeros > parts * stretch),
        spacing(in_stretches ? 2 * size : size) {}

  Block<double> total(const Buffer& memory, Index part) const {
    return {.data = static_cast<double*>(memory.get()) + part * spacing, .rows = n, .cols = n, .ld = n};
  }

  // A stretch must be long enough to pay for a pass over the sums.
  static constexpr Index stretch_per_entry = 16;
  static constexpr Index shortest_stretch = 16384;

  Index n;
  Index size;     ///< the doubles in one matrix of sums, with padding
  Index stretch;  ///< in nonzeros
  Index parts;
  bool in_stretches;
  Index spacing;  ///< the doubles from one thread's total to the next one's
};

/// One thread's share: total + total' = S'S over the tiles [first, last).
void sum_tiles(const GramPlan& plan, const Tiles& S, Index first, Index last, const Block<double>& total) {
  const PairKernel kernel = pair_kernel(S.format);
  Block<double> H = total;
  if (plan.in_stretches) H.data += plan.size;
  std::fill_n(total.data, plan.spacing, 0.0);
  Index summed = 0;  // the nonzeros in this stretch
  for (Index t = first; t < last; ++t) {
    check_interrupt();
    kernel(S.tiles[t], H);
    summed += S.tiles[t].nonzeros;
    if (plan.in_stretches && (summed >= plan.stretch || t + 1 == last)) {
      for (Index e = 0; e < plan.size; ++e) {
        total.data[e] += H.data[e];
        H.data[e] = 0;
      }
      summed = 0;
    }
  }
}

}  // namespace

double gram_cost(const Tiles& S) {
  if (S.by_columns || S.format.indices != IndexFormat::narrow || S.cols * S.cols > S.nonzeros)
    return std::numeric_limits<double>::infinity();

  // Work is counted in pairs. A row of length l has l (l + 1) / 2, and one more for each entry's own overhead.
  constexpr Index pairs_per_sum = 4;  // what it takes to clear an entry of S'S and to add it up
  Index pairs = pairs_per_sum * S.cols * S.cols;
  for (const SparseTile& tile : S.tiles)
    for (Index r = 0; r < tile.listed; ++r) pairs += Index{tile.lengths[r]} * (tile.lengths[r] + 3) / 2;

  // A pair costs more as the sums leave L2.
  constexpr double cols_in_l2 = 400;
  constexpr double worst_slowdown = 4;
  const double slowdown = std::clamp(static_cast<double>(S.cols) / cols_in_l2, 1.0, worst_slowdown);
  const Index fused_pass = 2 * S.nonzeros + 1;  // a gather and a scatter
  return slowdown * static_cast<double>(pairs) / static_cast<double>(fused_pass);
}

template <class T>
void form_gram(const Processor& on, const Tiles& S, Block<T> G) {
  const GramPlan plan(S, on.threads());
  const Buffer memory = on.allocate(sizeof(double) * plan.spacing * plan.parts);
  const std::vector<Index> starts = S.share_out(plan.parts);
  parallel(plan.parts,
           [&](Index part) { sum_tiles(plan, S, starts[part], starts[part + 1], plan.total(memory, part)); });

  const Block<double> H = plan.total(memory, 0);
  for (Index part = 1; part < plan.parts; ++part) on.axpby<double>(1, plan.total(memory, part), false, 1, H);
  for (Index j = 0; j < plan.n; ++j)
    for (Index i = 0; i < plan.n; ++i) G(i, j) = static_cast<T>(S.factor * S.factor * (H(i, j) + H(j, i)));
}

template void form_gram(const Processor&, const Tiles&, Block<float>);
template void form_gram(const Processor&, const Tiles&, Block<double>);

}  // namespace tsvd::detail
