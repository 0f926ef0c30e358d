#include <tsvd/lib/cpu/sweeps.hpp>

#include <array>
#include <bit>

#include <tsvd/lib/cpu/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Row-major rows of `width` doubles, `stride` apart.
struct Panel {
  double* data;
  Index width, stride;
  Panel from_row(Index i) const { return {data + i * stride, width, stride}; }
};

/// Calls job with the width as a constant, so that loops over a row unroll.
template <class Job>
void with_width(Index width, const Job& job) {
  if (width <= 4) return width == 2 ? job(std::integral_constant<Index, 2>{}) : job(std::integral_constant<Index, 4>{});
  width == 8 ? job(std::integral_constant<Index, 8>{}) : job(std::integral_constant<Index, 16>{});
}

/// Copies X into a panel, and clears the rest of each row's stride.
template <class T>
void to_panel(const Block<T>& X, const Panel& panel) {
  with_width(panel.width, [X, panel](auto width) {
    for (Index i = 0; i < X.rows; ++i) {
      double* const row = panel.data + i * panel.stride;
      for (Index j = 0; j < width; ++j) row[j] = j < X.cols ? X(i, j) : 0;
      if (panel.stride > width) std::fill_n(row + width, width, 0.0);
    }
  });
}

/// Y = beta Y + alpha times the sum of `count` panels, `apart` doubles from one to the next.
template <class T>
void from_panels(const Panel& panel, Index count, Index apart, double alpha, double beta, const Block<T>& Y) {
  with_width(panel.width, [=](auto width) {
    for (Index i = 0; i < Y.rows; ++i) {
      double sum[width];
      std::copy_n(panel.data + i * panel.stride, width, sum);
      for (Index part = 1; part < count; ++part)
        for (Index j = 0; j < width; ++j) sum[j] += panel.data[part * apart + i * panel.stride + j];
      for (Index j = 0; j < width; ++j)
        if (j < Y.cols) Y(i, j) = static_cast<T>(beta == 0 ? alpha * sum[j] : alpha * sum[j] + beta * Y(i, j));
    }
  });
}

/// to += from, and from = 0.
void move_sums(const Panel& from, const Panel& to, Index rows) {
  for (Index i = 0; i < rows; ++i)
    for (Index j = 0; j < to.width; ++j) to.data[i * to.stride + j] += std::exchange(from.data[i * from.stride + j], 0);
}

/// Where each thread's tiles start, for equal work. A row costs about as much as two nonzeros.
std::vector<Index> share_out(const Tiles& S, Index parts) {
  std::vector<Index> starts(parts + 1, std::ssize(S.tiles));
  const Index total = S.nonzeros + 2 * S.rows;
  for (Index t = 0, part = 0, done = 0; t < std::ssize(S.tiles); ++t) {
    const Index cost = S.tiles[t].nonzeros + 2 * S.tiles[t].rows;
    while (part < parts && done + cost / 2 >= total / parts * part) starts[part++] = t;
    done += cost;
  }
  return starts;
}

template <class T>
void gather(const Processor& on, const Tiles& S, Index width, T alpha, const Block<T>& X, T beta, const Block<T>& Y) {
  const Index parts = parts_for(static_cast<double>(S.nonzeros + S.rows), on.threads());
  const Buffer memory = on.allocate(sizeof(double) * width * (S.cols + parts * Tiles::height));
  const Panel locals{static_cast<double*>(memory.get()), width, width}, panel = locals.from_row(parts * Tiles::height);
  parallel_ranges(parts_for(static_cast<double>(X.size()), on.threads()), X.rows, 8,
                  [&](Index, Index i, Index m) { to_panel(X.row_range(i, m), panel.from_row(i)); });
  const SparseKernel kernel = sparse_kernel(Sweep::gather, S.format, width);
  const std::vector<Index> starts = share_out(S, parts);
  parallel(parts, [&](Index part) {
    const Panel local = locals.from_row(part * Tiles::height);
    for (Index t = starts[part]; t < starts[part + 1]; ++t) {
      const SparseTile& tile = S.tiles[t];
      if (tile.count < tile.rows) std::fill_n(local.data, tile.rows * width, 0.0);
      kernel(tile, panel.data, local.data);
      from_panels(local, 1, 0, alpha * S.factor, beta, Y.row_range(tile.first, tile.rows));
    }
  });
}

template <class T>
void scatter(const Processor& on, Sweep kind, const Tiles& S, Index width, T alpha, const Block<T>& X, T beta,
             const Block<T>& Y) {
  const bool fused = kind == Sweep::fused;
  const Index parts = scatter_parts(S, on.threads()), n = S.cols, stride = fused ? 2 * width : width;
  // Long sums go in stretches, each added to a total, where a stretch is long enough to pay for that.
  const Index stretch = std::max<Index>(256 * n, 16384);
  const bool totals = S.nonzeros > 2 * parts * stretch;
  const Index apart = round_up(n * (stride + (totals ? width : 0)) + Tiles::height * width, 16);
  const Buffer memory = on.allocate(sizeof(double) * apart * parts);
  const auto panels = [&](Index part) {
    double* const local = static_cast<double*>(memory.get()) + part * apart;
    double* const panel = local + Tiles::height * width;
    return std::array<Panel, 4>{{{local, width, width},
                                 {panel, width, stride},
                                 {panel + stride - width, width, stride},
                                 {panel + n * stride, width, width}}};
  };
  const SparseKernel kernel = sparse_kernel(kind, S.format, width);
  const std::vector<Index> starts = share_out(S, parts);
  parallel(parts, [&](Index part) {
    const auto [local, panel, sums, total] = panels(part);
    fused ? to_panel(X, panel) : void(std::fill_n(panel.data, n * width, 0.0));
    if (totals) std::fill_n(total.data, n * width, 0.0);
    for (Index t = starts[part], done = 0; t < starts[part + 1]; ++t) {
      const SparseTile& tile = S.tiles[t];
      if (!fused) to_panel(X.row_range(tile.first, tile.rows), local);
      kernel(tile, panel.data, local.data);
      done += tile.nonzeros;
      if (totals && (done >= stretch || t + 1 == starts[part + 1])) move_sums(sums, total, n), done = 0;
    }
  });
  parallel_ranges(parts_for(static_cast<double>(Y.size() * parts), on.threads()), n, 8, [&](Index, Index i, Index m) {
    from_panels(panels(0)[totals ? 3 : 2].from_row(i), parts, apart, alpha * S.factor * (fused ? S.factor : 1), beta,
                Y.row_range(i, m));
  });
}

}  // namespace

Index scatter_parts(const Tiles& S, int threads) {
  return std::min(parts_for(static_cast<double>(S.nonzeros), threads),
                  std::max<Index>(2, S.nonzeros / (8 * S.cols + 1)));
}

template <class T>
void sweep(const Processor& on, Sweep kind, const Tiles& S, T alpha, Block<T> X, T beta, Block<T> Y) {
  const Index widest = S.cols <= 16384 ? widest_panel : widest_panel / 2;  // a wider panel would leave the cache
  for (Index j = 0; j < X.cols; j += widest) {
    const Index count = std::min(widest, X.cols - j);
    const auto width = static_cast<Index>(std::bit_ceil(std::max<std::uint64_t>(count, 2)));
    if (kind == Sweep::gather)
      gather(on, S, width, alpha, X.col_range(j, count), beta, Y.col_range(j, count));
    else
      scatter(on, kind, S, width, alpha, X.col_range(j, count), beta, Y.col_range(j, count));
  }
}

template void sweep(const Processor&, Sweep, const Tiles&, float, Block<float>, float, Block<float>);
template void sweep(const Processor&, Sweep, const Tiles&, double, Block<double>, double, Block<double>);

}  // namespace tsvd::detail
