#include <tsvd/lib/cpu/sweeps.hpp>

#include <array>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Row-major rows of `width` doubles, `stride` apart.
struct Panel {
  double* data;
  Index width, stride;
  Panel from_row(Index i) const { return {data + i * stride, width, stride}; }
  void clear(Index rows) const { std::fill_n(data, rows * stride, 0.0); }
};

/// Panels and blocks are turned into each other a piece at a time, which stays in L1.
constexpr Index piece = 128;

/// Copies X into a panel, and clears the rest of each row's stride.
template <class T>
void to_panel(const Block<T>& X, const Panel& panel) {
  for (Index first = 0; first < X.rows; first += piece) {
    const Index rows = std::min(piece, X.rows - first), stride = panel.stride;
    if (stride > X.cols) panel.from_row(first).clear(rows);
    for (Index j = 0; j < X.cols; ++j) {
      const T* const from = &X(first, j);
      double* const to = panel.from_row(first).data + j;
      for (Index i = 0; i < rows; i += 8) __builtin_prefetch(from + piece + i);
#pragma GCC unroll 4
      for (Index i = 0; i < rows; ++i) to[i * stride] = from[i];
    }
  }
}

/// Y = beta Y + alpha times the sum of `count` panels, `apart` doubles from one to the next. Overwrites the first.
template <class T>
void from_panels(const Panel& panel, Index count, Index apart, double alpha, double beta, const Block<T>& Y) {
  for (Index first = 0; first < Y.rows; first += piece) {
    const Index rows = std::min(piece, Y.rows - first), stride = panel.stride;
    double* const sum = panel.from_row(first).data;
    for (Index part = 1; part < count; ++part)
      for (Index e = 0, end = (rows - 1) * stride + panel.width; e < end; ++e) sum[e] += sum[part * apart + e];
    for (Index j = 0; j < Y.cols; ++j) {
      T* const y = &Y(first, j);
      for (Index i = 0; i < rows; i += 8) __builtin_prefetch(y + piece + i, 1);
      if (beta == 0) {
        for (Index i = 0; i < rows; ++i) y[i] = static_cast<T>(alpha * sum[i * stride + j]);
      } else {
        for (Index i = 0; i < rows; ++i) y[i] = static_cast<T>(alpha * sum[i * stride + j] + beta * y[i]);
      }
    }
  }
}

/// to += from, and from = 0.
void move_sums(const Panel& from, const Panel& to, Index rows) {
  for (Index i = 0; i < rows; ++i)
    for (Index j = 0; j < to.width; ++j) to.data[i * to.stride + j] += std::exchange(from.data[i * from.stride + j], 0);
}

/// A tile's two products, however it is stored.
struct TileProducts {
  TileProducts(const Tiles& S, Index width)
      : gather(sparse_kernel(Sweep::gather, S.format, width)),
        scatter(sparse_kernel(Sweep::scatter, S.format, width)),
        by_columns(S.by_columns) {}

  /// y = tile x
  void forward(const SparseTile& tile, const Panel& x, const Panel& y) const {
    y.clear(tile.rows);
    by_columns ? scatter(tile, y.data, x.data) : gather(tile, x.data, y.data);
  }
  /// z += tile' y
  void backward(const SparseTile& tile, const Panel& y, const Panel& z) const {
    by_columns ? gather(tile, y.data, z.data) : scatter(tile, z.data, y.data);
  }

  SparseKernel gather, scatter;
  bool by_columns;
};

Index panel_width(Index cols) { return cols <= 2 ? 2 : round_up(cols, 4); }

/// Calls job(first, count) on groups of columns, each for one panel. A wide panel must not leave the cache.
template <class Job>
void for_each_group(const Tiles& S, Index cols, const Job& job) {
  const Index widest = S.by_columns && cols > 12 ? 8 : widest_panel;
  for (Index j = 0; j < cols; j += widest) job(j, std::min(widest, cols - j));
}

Index gather_parts(const Tiles& S, int threads) { return parts_for(static_cast<double>(S.nonzeros + S.rows), threads); }

/// Calls use(part, tile, panel) on each tile's rows of S X.
template <class T, class Use>
void gather(const Processor& on, const Tiles& S, const Block<T>& X, const Use& use) {
  const Index parts = gather_parts(S, on.threads()), width = panel_width(X.cols);
  const Buffer memory = on.allocate(sizeof(double) * width * (S.cols + parts * Tiles::height));
  const Panel locals{static_cast<double*>(memory.get()), width, width}, x = locals.from_row(parts * Tiles::height);
  parallel_ranges(parts_for(static_cast<double>(X.size()), on.threads()), X.rows, 8,
                  [&](Index, Index i, Index m) { to_panel(X.row_range(i, m), x.from_row(i)); });
  const TileProducts products(S, width);
  const std::vector<Index> starts = S.share_out(parts);
  parallel(parts, [&](Index part) {
    const Panel y = locals.from_row(part * Tiles::height);
    for (Index t = starts[part]; t < starts[part + 1]; ++t)
      products.forward(S.tiles[t], x, y), use(part, S.tiles[t], y);
  });
}

template <class T>
void scatter(const Processor& on, Sweep kind, const Tiles& S, T alpha, const Block<T>& X, T beta, const Block<T>& Y) {
  const Index parts = scatter_parts(S, on.threads()), n = S.cols, width = panel_width(X.cols);
  const bool fused = kind == Sweep::fused, interleaved = fused && !S.by_columns;
  // Long sums go in stretches, each added to a total, where a stretch is long enough to pay for that.
  const Index stretch = std::max<Index>(256 * n, 16384), stride = interleaved ? 2 * width : width;
  const bool totals = !S.by_columns && S.nonzeros > 2 * parts * stretch;
  const Index apart = round_up((Tiles::height + n * (1 + (fused ? 1 : 0) + (totals ? 1 : 0))) * width, 16);
  const Buffer memory = on.allocate(sizeof(double) * apart * parts);
  const auto panels = [&](Index part) {
    double *const y = static_cast<double*>(memory.get()) + part * apart, *const x = y + Tiles::height * width;
    double* const z = x + (interleaved ? width : (fused ? n * width : 0));
    return std::array<Panel, 4>{
        {{y, width, width}, {x, width, stride}, {z, width, stride}, {x + (fused ? 2 : 1) * n * width, width, width}}};
  };
  const TileProducts products(S, width);
  const SparseKernel both = sparse_kernel(Sweep::fused, S.format, width);
  const std::vector<Index> starts = S.share_out(parts);
  parallel(parts, [&](Index part) {
    const auto [y, x, z, total] = panels(part);
    if (fused) to_panel(X, x);
    if (!interleaved) z.clear(n);
    if (totals) total.clear(n);
    for (Index t = starts[part], done = 0; t < starts[part + 1]; ++t) {
      const SparseTile& tile = S.tiles[t];
      if (interleaved)
        both(tile, x.data, nullptr);
      else
        (fused ? products.forward(tile, x, y) : to_panel(X.row_range(tile.first, tile.rows), y)),
            products.backward(tile, y, z);
      done += tile.nonzeros;
      if (totals && (done >= stretch || t + 1 == starts[part + 1])) move_sums(z, total, n), done = 0;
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
  for_each_group(S, X.cols, [&](Index j, Index count) {
    if (kind != Sweep::gather) return scatter(on, kind, S, alpha, X.col_range(j, count), beta, Y.col_range(j, count));
    gather(on, S, X.col_range(j, count), [&](Index, const SparseTile& tile, const Panel& y) {
      from_panels(y, 1, 0, alpha * S.factor, beta, Y.part(tile.first, j, tile.rows, count));
    });
  });
}

template <class T>
std::vector<double> squared_distances(const Processor& on, const Tiles& S, Block<T> X, Block<T> U, const T* s) {
  const Index parts = gather_parts(S, on.threads());
  std::vector<double> sums(parts * X.cols);
  for_each_group(S, X.cols, [&](Index first, Index count) {
    gather(on, S, X.col_range(first, count), [&](Index part, const SparseTile& tile, const Panel& y) {
      for (Index j = first; j < first + count; ++j) {
        const T* const u = &U(tile.first, j);
        const double *const column = y.data + j - first, factor = S.factor, sigma = s[j];
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index i = 0; i < tile.rows; ++i)
          sum += (factor * column[i * y.stride] - sigma * u[i]) * (factor * column[i * y.stride] - sigma * u[i]);
        sums[part * X.cols + j] += sum;
      }
    });
  });
  for (Index e = X.cols; e < std::ssize(sums); ++e) sums[e % X.cols] += sums[e];
  return sums.resize(X.cols), sums;
}

template void sweep(const Processor&, Sweep, const Tiles&, float, Block<float>, float, Block<float>);
template void sweep(const Processor&, Sweep, const Tiles&, double, Block<double>, double, Block<double>);
template std::vector<double> squared_distances(const Processor&, const Tiles&, Block<float>, Block<float>,
                                               const float*);
template std::vector<double> squared_distances(const Processor&, const Tiles&, Block<double>, Block<double>,
                                               const double*);

}  // namespace tsvd::detail
