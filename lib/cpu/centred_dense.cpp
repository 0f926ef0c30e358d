// A dense matrix with its columns centred, and perhaps scaled, in the caller's own array.
#include <tsvd/lib/cpu/cpu.hpp>
#include <tsvd/lib/host/dense_source.hpp>
#include <tsvd/lib/shortcuts.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Every product goes down the long side: it centres a tile into the cache, and multiplies it there.
template <Scalar T>
class CentredDense : public LinearMap<T, Cpu>, public FormsGram<T, Cpu> {
 public:
  CentredDense(const Cpu& cpu, const Input<T>& A, std::span<const ColumnRule> rules)
      : LinearMap<T, Cpu>(cpu, A.rows(), A.cols(), "gemm"), owner_(A.owner), wide_(A.rows() < A.cols()) {
    for (const ColumnRule& rule : rules) {
      rough_.push_back(static_cast<T>(rule.rough_mean));
      fine_.push_back(static_cast<T>(rule.rough_mean - rough_.back() + rule.correction));
      factor_.push_back(static_cast<T>(1 / rule.scale));
    }
    const auto& lines = std::get<Strided<T>>(A.stored);
    source_ = {.S = {const_cast<T*>(lines.values), lines.cols, lines.rows, lines.row_stride},
               .shifts = {rough_.data(), fine_.data(), factor_.data(), /*of_rows=*/!A.transposed}};
    ts_ = A.transposed == wide_;
    this->entries = A.nonzeros();
    this->block = Cpu::dense_block();
  }

  void multiply(bool adjoint, T alpha, const View<T, Cpu>& X, T beta, const View<T, Cpu>& Y) const override {
    if (adjoint == wide_)
      to_long_side(Y.device(), alpha, X.raw(), beta, Y.raw());
    else
      to_short_side(Y.device(), alpha, X.raw(), beta, Y.raw());
  }
  bool reads(const Block<T>& memory) const override { return overlap(source_.S, memory); }

  bool fuses(bool adjoint) const override { return adjoint == wide_; }
  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, Cpu>& X, T beta, const View<T, Cpu>& Z) const override {
    twice_with<T>(Z.device(), alpha, source_, ts_, X.raw(), beta, Z.raw());
  }

  double forming_cost(bool adjoint) const override {
    constexpr double dearer_pass = 1.5;  // than one that centres nothing
    return adjoint == wide_ ? Cpu::forming_cost(n(), sizeof(T)) / dearer_pass : impossible;
  }
  void form(bool adjoint, const View<T, Cpu>& G) const override { form_from_rows(adjoint, 0, m(), G); }
  bool forms_in_pieces() const override { return true; }
  void form_from_rows(bool /*adjoint*/, Index first, Index count, const View<T, Cpu>& G) const override {
    gram_of<T>(G.device(), 1, source_.rows_of_op(ts_, first, count), ts_, G.raw());
  }

 private:
  Index m() const { return std::max(this->rows, this->cols); }
  Index n() const { return std::min(this->rows, this->cols); }

  /// The rows in a tile: about 200 kB, but enough to pay for a pass over k vectors, or for short pieces of columns.
  Index height(Index k) const {
    constexpr Index tile_grains = 1024;
    const Index fewest = ts_ ? ceil_div(2 * k, blocking::grain<T>) : blocking::short_tile;
    return blocking::grain<T> * std::max(tile_grains / n(), std::min(fewest, blocking::short_tile));
  }

  template <class Visit>
  void for_each_tile(Index first, Index count, Index rows_in_tile, T* scratch, const Visit& visit) const {
    for (Index i = first; i < first + count; i += rows_in_tile) {
      const Index rows = std::min(rows_in_tile, first + count - i);
      visit(source_.rows_of_op(ts_, i, rows).read(scratch), i, rows);
    }
  }

  void to_long_side(const Cpu& on, T alpha, const Block<T>& X, T beta, const Block<T>& Y) const {
    if (ts_ && X.cols > dense_kernels<T>().tile_cols) {
      inner_with_many(on, alpha, source_, X, beta, Y);
      return;
    }
    const Index parts = blocking::product_parts(source_.S, Y, on.threads());
    const blocking::Scratch<T> tiles(on, parts, height(X.cols) * n(), 1);
    parallel_ranges(parts, m(), blocking::grain<T>, [&](Index part, Index first, Index count) {
      for_each_tile(first, count, height(X.cols), tiles[part].data, [&](const Block<T>& tile, Index i, Index rows) {
        Processor().gemm<T>(alpha, tile, ts_, X, false, beta, Y.row_range(i, rows));
      });
    });
  }

  void to_short_side(const Cpu& on, T alpha, const Block<T>& X, T beta, const Block<T>& Z) const {
    constexpr Index tiles_per_stretch = 256;
    const Index rows_in_tile = height(Z.cols);
    const Index parts = blocking::summing_parts(source_.S, Z, on.threads());
    const blocking::Scratch<T> tiles(on, parts, rows_in_tile * n(), 1);
    const auto add_range = [&](Index part, Index first, Index count, const Block<T>& sum) {
      for_each_tile(first, count, rows_in_tile, tiles[part].data, [&](const Block<T>& tile, Index i, Index rows) {
        Processor().gemm<T>(alpha, tile, !ts_, X.row_range(i, rows), false, 1, sum);
      });
    };
    blocking::sum_over<T>(on, parts, m(), tiles_per_stretch * rows_in_tile, beta, Z, add_range);
  }

  std::shared_ptr<const void> owner_;
  std::vector<T> rough_, fine_, factor_;
  DenseSource<T> source_;
  bool wide_;
  bool ts_;  // whether the long side counts the stored matrix's columns, so that a tile is contiguous
};

}  // namespace
}  // namespace detail

template <Scalar T>
std::shared_ptr<LinearMap<T, Cpu>> Cpu::centred(const Input<T>& A, std::span<const detail::ColumnRule> rules) const {
  return std::make_shared<detail::CentredDense<T>>(*this, A, rules);
}

template std::shared_ptr<LinearMap<float, Cpu>> Cpu::centred(const Input<float>&,
                                                             std::span<const detail::ColumnRule>) const;
template std::shared_ptr<LinearMap<double, Cpu>> Cpu::centred(const Input<double>&,
                                                              std::span<const detail::ColumnRule>) const;

}  // namespace tsvd
