#include <tsvd/lib/cpu/cpu.hpp>

#include <cmath>
#include <optional>

#include <tsvd/lib/cpu/gram.hpp>
#include <tsvd/lib/cpu/sweeps.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Keeps the rows of A's long side, so that indices point into the short one and a fused pass has a small panel.
template <Scalar T>
class CpuSparse : public LinearMap<T, Cpu> {
 public:
  CpuSparse(const Cpu& cpu, const Input<T>& A, const MatrixStatistics& statistics, Use use)
      : LinearMap<T, Cpu>(cpu, A.rows(), A.cols(), "spmm"), flipped_(use == Use::once ? A.transposed : A.rows() < A.cols()) {
    const Input<T> S = flipped_ ? A.t() : A;
    tiles_ = make_tiles(S, statistics, use == Use::often, cpu.threads());
    if (tiles_.by_columns) this->block = 8;  // a row in L1 costs little more at twice the width
    // A wide block saves passes at the price of products, which is a loss where the basis costs more than the entries.
    if (A.nonzeros() < std::max<Index>(6 * S.cols(), 50'000) || (S.cols() < 400 && gram_cost(tiles_) < 7))
      this->block = 2;
    // With many threads, a gather from the transpose beats a scatter that few of them can join.
    const Index useful = parts_for(static_cast<double>(A.nonzeros()), cpu.threads());
    if (use == Use::often && useful > 3 * scatter_parts(tiles_, cpu.threads()) && S.rows() < (Index{1} << 32))
      transpose_ = make_tiles(S.t(), statistics, true, cpu.threads());
  }

  void multiply(bool adjoint, T alpha, const View<T, Cpu>& X, T beta, const View<T, Cpu>& Y) const override {
    if (adjoint == flipped_) return sweep(Y.device(), Sweep::gather, tiles_, alpha, X.raw(), beta, Y.raw());
    if (transpose_) return sweep(Y.device(), Sweep::gather, *transpose_, alpha, X.raw(), beta, Y.raw());
    sweep(Y.device(), Sweep::scatter, tiles_, alpha, X.raw(), beta, Y.raw());
  }

  bool measures(bool adjoint) const override { return adjoint == flipped_; }

  void distances(bool /*adjoint*/, const View<T, Cpu>& X, const View<T, Cpu>& U, const View<T, Cpu>& s,
                 const View<T, Cpu>& norms) const override {
    const std::vector<double> squares = squared_distances(norms.device(), tiles_, X.raw(), U.raw(), s.data());
    std::transform(squares.begin(), squares.end(), norms.data(), [](double x) { return static_cast<T>(std::sqrt(x)); });
  }

  bool fuses(bool adjoint) const override { return adjoint == flipped_ && !transpose_; }

  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, Cpu>& X, T beta, const View<T, Cpu>& Z) const override {
    sweep(Z.device(), Sweep::fused, tiles_, alpha, X.raw(), beta, Z.raw());
  }

  double forming_cost(bool adjoint) const override {
    return adjoint == flipped_ ? gram_cost(tiles_) : LinearMap<T, Cpu>::forming_cost(adjoint);
  }

  void form(bool /*adjoint*/, const View<T, Cpu>& G) const override { form_gram(G.device(), tiles_, G.raw()); }

 private:
  bool flipped_;
  Tiles tiles_;
  std::optional<Tiles> transpose_;
};

}  // namespace
}  // namespace detail

Cpu::Cpu(int threads, double memory) {
  detail::require(threads >= 0 && threads <= 4096, "threads must be from 1 to 4096, or 0 for the default, not {}",
                  threads);
  threads_ = detail::thread_count(threads);
  pool_ = (change().pool = std::make_shared<detail::Pool>(detail::allocate_host, 4096, memory)).get();
}

Index Cpu::dense_block() { return detail::dense_kernels<double>().tile_cols; }

void Cpu::require_memory(double bytes, std::string_view what) const {
  pool_->require_budget(bytes, what), detail::require_memory(bytes, what);
}

template <Scalar T>
std::shared_ptr<LinearMap<T, Cpu>> Cpu::sparse(const Input<T>& A, const detail::MatrixStatistics& statistics, detail::Use use) const {
  return std::make_shared<detail::CpuSparse<T>>(*this, A, statistics, use);
}

template std::shared_ptr<LinearMap<float, Cpu>> Cpu::sparse(const Input<float>&, const detail::MatrixStatistics&,
                                                              detail::Use) const;
template std::shared_ptr<LinearMap<double, Cpu>> Cpu::sparse(const Input<double>&, const detail::MatrixStatistics&,
                                                               detail::Use) const;

}  // namespace tsvd
