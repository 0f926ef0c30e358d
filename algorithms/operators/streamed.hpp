// Operators for a matrix that is not all here: streamed a tile at a time, or split over ranks.
#pragma once

#include <tsvd/algorithms/operators/stored.hpp>
#include <tsvd/lib/system/parallel.hpp>
#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// Z = alpha S'S X + beta Z for a piece S of the rows, whether or not its map fuses the two products.
template <Scalar T, Device D>
void multiply_twice_anyhow(const LinearMap<T, D>& S, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) {
  if (S.fuses(false)) return S.multiply_twice(false, alpha, X, beta, Z);
  const Matrix<T, D> Y(S.left, S.rows, X.cols());
  S.multiply(false, 1, X, 0, Y), S.multiply(true, alpha, Y, beta, Z);
}

/// Each product loads every tile once. With the fused product, that is once for each Lanczos step.
/// A lane is a thread with a range of tiles to itself, so that a tile is used from the cache that it was read into.
template <Scalar T, Device D>
class StreamedMap : public LinearMap<T, D> {
 public:
  StreamedMap(const D& device, const RowTiles<T>& S)
      : LinearMap<T, D>(device, S.local_rows(), S.cols, "stream"),
        S_(S),
        lanes_(D::addressable ? std::min(S.lanes, S.tiles()) : 1),
        statistics_(S.tiles()) {
    this->entries = S.nonzeros, this->block = std::max<Index>(8, D::dense_block());
    each([&](Index, Index t, const Input<T>& tile) {  // oriented as in A, for the messages
      statistics_[t] = scan(S.transposed ? tile.t() : tile, device.threads(), S.first_row() + S.cuts[t]);
    });
    this->largest = std::ranges::max(statistics_, {}, &MatrixStatistics::largest).largest;
    this->frobenius = [this] {
      double length = 0;
      for (Index t = 0; t < S_.tiles(); ++t) length = std::hypot(length, detail::frobenius(S_.load(t), statistics_[t]));
      return length;
    };
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    if (adjoint)
      sum(beta, Y, [&](const LinearMap<T, D>& tile, Index first, const View<T, D>& Z) {
        tile.multiply(true, alpha, X.middle_rows(first, tile.rows), 1, Z);
      });
    else
      each([&](Index, Index t, const Input<T>& tile) {
        stored(t, tile)->multiply(false, alpha, X, beta, Y.middle_rows(S_.cuts[t], tile.rows()));
      });
  }
  bool fuses(bool adjoint) const override { return !adjoint; }
  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    sum(beta, Y,
        [&](const LinearMap<T, D>& tile, Index, const View<T, D>& Z) { multiply_twice_anyhow<T>(tile, alpha, X, 1, Z); });
  }

  double forming_cost(bool adjoint) const override {
    return adjoint ? LinearMap<T, D>::forming_cost(adjoint) : stored(0, S_.load(0))->forming_cost(false);
  }
  void form(bool /*adjoint*/, const View<T, D>& G) const override {
    sum(0, G, [&](const LinearMap<T, D>& tile, Index, const View<T, D>& Z) {
      const Matrix<T, D> part(Z.device(), Z.rows(), Z.cols());
      tile.form(false, part), Z.device().axpby(T{1}, part.raw(), false, T{1}, Z.raw());  // a statement would be traced
    });
  }

 private:
  auto stored(Index t, const Input<T>& tile) const { return stored_map(this->left, tile, statistics_[t], Use::once); }

  void each(const std::function<void(Index lane, Index t, const Input<T>&)>& job) const {
    parallel_ranges(lanes_, S_.tiles(), 1, [&](Index lane, Index first, Index count) {
      for (Index t = first; t < first + count; ++t) job(lane, t, S_.load(t));
    });
  }

  /// Y = beta Y + what add(tile, first row, Z) adds to Z for each tile.
  template <class Add>
  void sum(T beta, const View<T, D>& Y, const Add& add) const {
    const Matrix<T, D> others(this->right, Y.rows(), (lanes_ - 1) * Y.cols());
    const auto of = [&](Index lane) { return lane == 0 ? Y : others.middle_cols((lane - 1) * Y.cols(), Y.cols()); };
    rescale(beta, Y), rescale(0, others);
    each([&](Index lane, Index t, const Input<T>& tile) { add(*stored(t, tile), S_.cuts[t], of(lane)); });
    for (Index lane = 1; lane < lanes_; ++lane) axpby(1, of(lane), false, 1, Y);
  }

  RowTiles<T> S_;
  Index lanes_;
  std::vector<MatrixStatistics> statistics_;
};

/// This rank's rows as part of the whole. Vectors on the long side are split like the rows; the short side is
/// replicated, so only n x b sums travel.
template <Scalar T, Device D>
class SplitMap : public LinearMap<T, D> {
 public:
  SplitMap(std::shared_ptr<LinearMap<T, D>> local, const std::shared_ptr<const Ranks>& ranks)
      : LinearMap<T, D>(local->left, ranks->total_rows, local->cols, local->name), local_(std::move(local)) {
    require(this->rows >= this->cols,
            "it is the long side that must be split over the ranks, and {} rows are fewer than {} columns", this->rows,
            this->cols);
    this->left.join(ranks, true), this->right.join(ranks, false);
    // Every rank must plan alike.
    std::vector<double> most{local_->largest, static_cast<double>(local_->block), static_cast<double>(local_->entries)};
    fold_over_ranks(ranks.get(), most, [](double a, double b) { return std::max(a, b); });
    this->largest = most[0], this->block = static_cast<Index>(most[1]), this->entries = static_cast<Index>(most[2]);
    this->frobenius = [this, ranks] {
      std::vector<double> length{local_->frobenius()};
      fold_over_ranks(ranks.get(), length, [](double a, double b) { return std::hypot(a, b); });
      return length[0];
    };
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    if (adjoint)
      summed(beta, Y, [&](T keep) { local_->multiply(true, alpha, X, keep, Y); });
    else
      together([&] { local_->rows > 0 ? local_->multiply(false, alpha, X, beta, Y) : void(); });
  }
  bool reads(const Block<T>& memory) const override { return local_->reads(memory); }
  bool fuses(bool adjoint) const override { return !adjoint; }
  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    summed(beta, Z, [&](T keep) { multiply_twice_anyhow(*local_, alpha, X, keep, Z); });
  }

 private:
  /// A streamed file can fail on one rank in any product.
  void together(const std::function<void()>& job) const { collectively(this->right.ranks(), job); }

  /// Y = beta Y + the sum of the ranks' parts, where add(keep) makes Y = keep Y + this rank's part.
  template <class Add>
  void summed(T beta, const View<T, D>& Y, const Add& add) const {
    const T keep = this->right.ranks()->rank == 0 ? beta : 0;
    together([&] { local_->rows > 0 ? add(keep) : rescale(keep, Y); });
    sum_over_ranks(Y);
  }

  std::shared_ptr<LinearMap<T, D>> local_;
};

template <Scalar T, Device D>
Operator<T, D> tiled_operator(const D& device, const RowTiles<T>& S, Use use = Use::often) {
  std::shared_ptr<LinearMap<T, D>> map;
  collectively(S.ranks.get(), [&] {
    if (S.tiles() > 1) return void(map = std::make_shared<StreamedMap<T, D>>(device, S));
    const Input<T> tile = S.load(0);
    const Steps step(device, "prepare");
    MatrixStatistics statistics;
    step("scan"), traced(device, {.name = "scan"},
                         [&] { statistics = scan(S.transposed ? tile.t() : tile, device.threads(), S.first_row()); });
    step("store"), traced(device, {.name = "store"}, [&] { map = stored_map(device, tile, statistics, use); });
  });
  if (S.ranks) map = std::make_shared<SplitMap<T, D>>(map, S.ranks);
  return S.transposed ? Operator<T, D>(map).t() : Operator<T, D>(map);
}

}  // namespace tsvd::detail
