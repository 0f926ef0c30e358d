#include <tsvd/lib/cpu/sweeps.hpp>

#include <atomic>

#include <tsvd/lib/cpu/panel.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Threads that convert a block split its rows at whole cache lines.
constexpr Index conversion_grain = per_cache_line<double>;

/// A tile's products, however it is stored. To the kernels, a tile by columns is its transpose, so they swap roles.
template <class Real>
class TileProducts {
 public:
  TileProducts(const Tiles& S, Index width)
      : gather_(sparse_kernel<Real>(Sweep::gather, S.format, width)),
        scatter_(sparse_kernel<Real>(Sweep::scatter, S.format, width)),
        fused_(sparse_kernel<Real>(Sweep::fused, S.format, width)),
        by_columns_(S.by_columns) {}

  /// y = tile x
  void forward(const SparseTile& tile, const Panel<Real>& x, const Panel<Real>& y) const {
    y.clear(tile.rows);
    if (by_columns_)
      scatter_(tile, y.data, x.data);
    else
      gather_(tile, x.data, y.data);
  }

  /// z += tile' y
  void backward(const SparseTile& tile, const Panel<Real>& y, const Panel<Real>& z) const {
    if (by_columns_)
      gather_(tile, y.data, z.data);
    else
      scatter_(tile, z.data, y.data);
  }

  /// z += tile' tile x, for a tile that is stored by rows and a panel with rows [x z].
  void fused(const SparseTile& tile, const Panel<Real>& xz) const { fused_(tile, xz.data, nullptr); }

 private:
  SparseKernel<Real> gather_, scatter_, fused_;
  bool by_columns_;
};

/// Calls job(first, count) on groups of columns, each for one panel.
template <class Real, class Job>
void for_each_group(const Tiles& S, Index cols, const Job& job) {
  // A tile that is stored by columns relies on its rows of the panel staying in L1, so the widest panel is halved.
  const bool halved = S.by_columns && std::is_same_v<Real, double> && panel_width<Real>(cols) >= widest_panel;
  const Index widest = halved ? widest_panel / 2 : widest_panel;
  for (Index j = 0; j < cols; j += widest) job(j, std::min(widest, cols - j));
}

Index gather_parts(const Tiles& S, int threads) { return parts_for(static_cast<double>(S.nonzeros + S.rows), threads); }

/// Calls use(tile, y) with each tile's rows y of S X, before S's factor. The threads share one panel for X.
template <class T, class Use>
void gather(const Processor& on, const Tiles& S, const Block<T>& X, const Use& use) {
  const Index parts = gather_parts(S, on.threads());
  const Index width = panel_width<double>(X.cols);
  const Buffer memory = on.allocate(sizeof(double) * width * (S.cols + parts * Tiles::height));
  const Panel<double> outputs{static_cast<double*>(memory.get()), width, width};
  const Panel x = outputs.from_row(parts * Tiles::height);

  const Index converting_parts = parts_for(static_cast<double>(X.size()), on.threads());
  parallel_ranges(converting_parts, X.rows, conversion_grain,
                  [&](Index, Index i, Index m) { to_panel(X.row_range(i, m), x.from_row(i)); });

  const TileProducts<double> products(S, width);
  std::atomic<Index> next = 0;  // no sum crosses a tile, so it does not matter which thread takes it
  parallel(parts, [&](Index part) {
    const Panel y = outputs.from_row(part * Tiles::height);
    for (Index t = next++; t < std::ssize(S.tiles); t = next++) {
      check_interrupt();
      products.forward(S.tiles[t], x, y);
      use(S.tiles[t], y);
    }
  });
}

/// The panels of one thread of a scatter, in the order in which they lie in memory.
template <class Real>
struct ScatterPanels {
  Panel<Real> y;        ///< a tile's rows of X, or in a fused sweep of S X
  Panel<Real> x;        ///< all of X, in a fused sweep only
  Panel<Real> z;        ///< the sums
  Panel<double> total;  ///< the sums of the finished stretches, if there are stretches
};

/// How a scatter or a fused sweep is laid out. Each thread sums into panels of its own.
///
/// Rounding errors grow with the length of a sum, so long sums go in stretches, each added to a total. In float a
/// stretch is short, and each column has its own. In double all columns share a long one.
template <class Real>
struct ScatterPlan {
  static constexpr bool in_float = std::is_same_v<Real, float>;

  ScatterPlan(const Tiles& S, Sweep kind, Index cols, int threads)
      : parts(scatter_parts(S, threads)),
        n(S.cols),
        width(panel_width<Real>(cols)),
        fused(kind == Sweep::fused),
        interleaved(fused && !S.by_columns),
        stretch(std::max(stretch_per_column * n, shortest_stretch)),
        in_stretches(!in_float && !S.by_columns && S.nonzeros > 2 * parts * stretch),
        before_total(round_up((Tiles::height + (fused ? 2 : 1) * n) * width, per_cache_line<Real>)) {
    constexpr Index per_double = in_float ? 2 : 1;
    const Index total = in_float || in_stretches ? n * width * per_double : 0;
    spacing = round_up(before_total + total, thread_alignment<Real>);
  }

  ScatterPanels<Real> panels(const Buffer& memory, Index part) const {
    Real* const y = static_cast<Real*>(memory.get()) + part * spacing;
    Real* const x = y + Tiles::height * width;
    Real* const after_x = fused ? x + n * width : x;
    void* const total = y + before_total;
    const Index stride = interleaved ? 2 * width : width;
    return {.y = {y, width, width},
            .x = {x, width, stride},
            .z = {interleaved ? x + width : after_x, width, stride},
            .total = {static_cast<double*>(total), width, width}};
  }

  // A shared stretch must be long enough to pay for a pass over the panel.
  static constexpr Index stretch_per_column = 256;
  static constexpr Index shortest_stretch = 16384;

  Index parts;
  Index n;  ///< the columns of S
  Index width;
  bool fused;
  bool interleaved;  ///< whether x and z are one panel with rows [x z], for the fused kernel
  Index stretch;     ///< in nonzeros
  bool in_stretches;
  Index before_total;
  Index spacing;  ///< the entries from one thread's panels to the next one's
};

/// One thread's share of a scatter: the tiles [first, last). It leaves the sums in z.
template <class T, class Real>
void scatter_tiles(const ScatterPlan<Real>& plan, const Tiles& S, Index first, Index last, const Block<T>& X,
                   const ScatterPanels<Real>& panels) {
  const TileProducts<Real> products(S, plan.width);
  const auto& [y, x, z, total] = panels;
  // Calls visit(j) for the columns whose stretches end with the tiles [from, to), of which a shared one may.
  const auto for_long_sums = [&](Index from, Index to, bool ends_shared, const auto& visit) {
    for (Index j = 0; j < plan.n && plan.in_stretches && ends_shared; ++j) visit(j);
    for (Index t = from; t < to && plan.in_float; ++t) std::ranges::for_each(S.long_sums[t], visit);
  };
  if (plan.fused) to_panel(X, x);  // this clears an interleaved z
  if (!plan.interleaved) z.clear(plan.n);
  for_long_sums(first, last, true, [&](Index j) { panels.total.from_row(j).clear(1); });
  Index summed = 0;  // the nonzeros in this stretch
  for (Index t = first; t < last; ++t) {
    check_interrupt();
    const SparseTile& tile = S.tiles[t];
    if (plan.interleaved) {
      products.fused(tile, x);
    } else if (plan.fused) {
      products.forward(tile, x, y);
      products.backward(tile, y, z);
    } else {
      to_panel(X.row_range(tile.first, tile.rows), y);
      products.backward(tile, y, z);
    }
    summed += tile.nonzeros;
    const bool ends_shared = summed >= plan.stretch;
    for_long_sums(t, t + 1, ends_shared, [&](Index j) { move_sums(panels.z, panels.total, j); });
    if (ends_shared) summed = 0;
  }
  for_long_sums(first, last, true, [&](Index j) { move_sums(panels.total, panels.z, j); });
}

/// Y = beta Y + alpha S' X, or alpha S' S X in a fused sweep.
template <class Real, class T>
void scatter(const Processor& on, Sweep kind, const Tiles& S, T alpha, const Block<T>& X, T beta, const Block<T>& Y) {
  const ScatterPlan<Real> plan(S, kind, X.cols, on.threads());
  const Buffer memory = on.allocate(sizeof(Real) * plan.spacing * plan.parts);
  const std::vector<Index> starts = S.share_out(plan.parts);
  parallel(plan.parts,
           [&](Index part) { scatter_tiles(plan, S, starts[part], starts[part + 1], X, plan.panels(memory, part)); });

  const Panel<Real> sums = plan.panels(memory, 0).z;
  const double scale = alpha * S.factor * (plan.fused ? S.factor : 1);
  const Index converting_parts = parts_for(static_cast<double>(Y.size() * plan.parts), on.threads());
  parallel_ranges(converting_parts, plan.n, conversion_grain, [&](Index, Index i, Index m) {
    from_panels(sums.from_row(i), plan.parts, plan.spacing, scale, beta, Y.row_range(i, m));
  });
}

}  // namespace

Index scatter_parts(const Tiles& S, int threads) {
  constexpr Index nonzeros_per_panel_row = 8;  // what a thread must have, to pay for its panel
  const Index affordable = std::max<Index>(2, S.nonzeros / (nonzeros_per_panel_row * S.cols + 1));
  return std::min(parts_for(static_cast<double>(S.nonzeros), threads), affordable);
}

template <class T>
void sweep(const Processor& on, Sweep kind, const Tiles& S, T alpha, Block<T> X, T beta, Block<T> Y) {
  // Only an iteration's passes are in float. The products that make and measure a result keep their sums in double.
  if (kind == Sweep::fused && !S.long_sums.empty() && X.cols > 2) {
    for_each_group<T>(S, X.cols, [&](Index j, Index count) {
      scatter<T>(on, kind, S, alpha, X.col_range(j, count), beta, Y.col_range(j, count));
    });
    return;
  }
  for_each_group<double>(S, X.cols, [&](Index j, Index count) {
    if (kind == Sweep::gather) {
      gather(on, S, X.col_range(j, count), [&](const SparseTile& tile, const Panel<double>& y) {
        from_panels(y, 1, 0, alpha * S.factor, beta, Y.part(tile.first, j, tile.rows, count));
      });
    } else {
      scatter<double>(on, kind, S, alpha, X.col_range(j, count), beta, Y.col_range(j, count));
    }
  });
}

template void sweep(const Processor&, Sweep, const Tiles&, float, Block<float>, float, Block<float>);
template void sweep(const Processor&, Sweep, const Tiles&, double, Block<double>, double, Block<double>);

}  // namespace tsvd::detail
