// An operator for a matrix that is loaded a tile at a time.
#pragma once

#include <tsvd/algorithms/operators/stored.hpp>
#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// Z = alpha S'S X + beta Z for a piece S of the rows, whether or not its map fuses the two products.
template <Scalar T, Device D>
void multiply_twice_anyhow(const LinearMap<T, D>& S, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) {
  if (S.fuses(false)) {
    S.multiply_twice(false, alpha, X, beta, Z);
  } else {
    const Matrix<T, D> Y(S.left, S.rows, X.cols());
    S.multiply(false, 1, X, 0, Y);
    S.multiply(true, alpha, Y, beta, Z);
  }
}

/// Each product loads every tile once. With the fused product, that is once for each Lanczos step.
/// Tiles are worked on by several threads at once, so this calls kernels, and writes no statements: those are traced.
template <Scalar T, Device D>
class StreamedMap : public LinearMap<T, D>, public FormsGram<T, D> {
 public:
  /// S must have been scanned.
  StreamedMap(const D& device, const RowTiles<T>& S)
      : LinearMap<T, D>(device, S.local_rows(), S.cols, "stream"),
        S_(S),
        lanes_(D::addressable ? std::min(S.lanes, S.tiles()) : 1) {
    constexpr Index narrowest_block = 8;  // a pass is dearer than in memory, so it should do more
    this->entries = S.nonzeros;
    this->block = std::max(narrowest_block, D::dense_block());
    this->largest = std::ranges::max(S.statistics, {}, &MatrixStatistics::largest).largest;
    this->frobenius = [S] {
      double length = 0;
      for (Index t = 0; t < S.tiles(); ++t) length = std::hypot(length, detail::frobenius(S.load(t), S.statistics[t]));
      return length;
    };
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    if (adjoint) {
      sum_over_tiles(beta, Y,
                     [&](Index t, const View<T, D>& Z) { tile(t)->multiply(true, alpha, rows_of(t, X), 1, Z); });
    } else {
      for_each_tile(S_.tiles(), lanes_,
                    [&](Index, Index t) { tile(t)->multiply(false, alpha, X, beta, rows_of(t, Y)); });
    }
  }

  bool fuses(bool adjoint) const override { return !adjoint; }
  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    sum_over_tiles(beta, Y, [&](Index t, const View<T, D>& Z) { multiply_twice_anyhow<T>(*tile(t), alpha, X, 1, Z); });
  }

  double forming_cost(bool adjoint) const override { return adjoint ? impossible : forming_cost_of(*tile(0), false); }
  void form(bool /*adjoint*/, const View<T, D>& G) const override {
    sum_over_tiles(0, G, [&](Index t, const View<T, D>& Z) {
      const Matrix<T, D> part(Z.device(), Z.rows(), Z.cols());
      form_gram_of<T, D>(*tile(t), false, part);
      Z.device().axpby(T{1}, part.raw(), false, T{1}, Z.raw());
    });
  }

 private:
  auto tile(Index t) const { return stored_map(this->left, S_.load(t), S_.statistics[t], Use::once); }
  View<T, D> rows_of(Index t, const View<T, D>& X) const {
    return X.middle_rows(S_.cuts[t], S_.cuts[t + 1] - S_.cuts[t]);
  }

  /// Y = beta Y + what add(t, Z) adds to Z for each tile. Each lane has a sum of its own, and the first has Y.
  template <class Add>
  void sum_over_tiles(T beta, const View<T, D>& Y, const Add& add) const {
    const Matrix<T, D> others(this->right, Y.rows(), (lanes_ - 1) * Y.cols());
    const auto sum_of = [&](Index lane) { return lane == 0 ? Y : others.middle_cols((lane - 1) * Y.cols(), Y.cols()); };
    rescale(beta, Y);
    rescale(0, others);
    for_each_tile(S_.tiles(), lanes_, [&](Index lane, Index t) { add(t, sum_of(lane)); });
    for (Index lane = 1; lane < lanes_; ++lane) axpby(1, sum_of(lane), false, 1, Y);
  }

  RowTiles<T> S_;
  Index lanes_;
};

}  // namespace tsvd::detail
