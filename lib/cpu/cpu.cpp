#include <tsvd/lib/cpu/cpu.hpp>

#include <cmath>
#include <optional>

#include <tsvd/lib/cpu/gram.hpp>
#include <tsvd/lib/cpu/sweeps.hpp>
#include <tsvd/lib/shortcuts.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Whether some rows are far longer than the others, as in a network. A mesh or a lattice has none, and its symmetries
/// repeat its values.
bool has_hubs(const Tiles& S) {
  constexpr Index hub = 20;  // times the mean length
  const auto has_one = [&](const SparseTile& tile) {
    return std::any_of(tile.lengths, tile.lengths + tile.listed,
                       [&](Index length) { return length * S.rows > hub * S.nonzeros; });
  };
  return std::ranges::any_of(S.tiles, has_one);
}

/// The block width that suits a sparse S, which is tall. The limits are where the benchmark's families change over.
Index preferred_block(const Tiles& S, double forming_passes) {
  // A wide block saves passes at the price of products, which is a loss where the basis costs more than the entries:
  // for a matrix that is tiny or very sparse, or whose small S'S is cheap to form.
  constexpr Index tiny = 50'000;
  constexpr Index very_sparse = 6;  // nonzeros in a column
  constexpr Index small_gram = 400;
  const bool formed = forming_passes < fewest_passes_of_a_solve;
  if (S.nonzeros < std::max(very_sparse * S.cols, tiny) || (formed && S.cols < small_gram)) return 2;
  constexpr Index sparse_network = 32;  // up to here too, if no copies are likely to take further rounds
  if (S.nonzeros < sparse_network * S.cols && has_hubs(S)) return 2;
  // A row of the panel costs little more at twice the width if it is in L1, or in float.
  constexpr Index long_column = 100;  // beside which the basis costs little
  const bool in_float = !S.long_sums.empty() && !formed && S.nonzeros > long_column * S.cols;
  return S.by_columns || in_float ? 8 : 4;
}

/// With many threads, a gather from the transpose beats a scatter that under a third of them can join.
bool transpose_pays(const Tiles& S, int threads) {
  const Index useful_threads = parts_for(static_cast<double>(S.nonzeros), threads);
  return useful_threads > 3 * scatter_parts(S, threads) && S.rows <= std::numeric_limits<std::uint32_t>::max();
}

/// Keeps the rows of A's long side as a matrix S, so that indices point into the short side and a fused pass has a
/// small panel. A matrix that is used once stays as it is stored.
template <Scalar T>
class CpuSparse : public LinearMap<T, Cpu>, public FormsGram<T, Cpu> {
 public:
  CpuSparse(const Cpu& cpu, const Input<T>& A, const MatrixStatistics& statistics, Use use)
      : LinearMap<T, Cpu>(cpu, A.rows(), A.cols(), "spmm"),
        flipped_(use == Use::once ? A.transposed : A.rows() < A.cols()) {
    const Input<T> S = flipped_ ? A.t() : A;
    tiles_ = make_tiles(S, statistics, use == Use::often, cpu.threads());
    if (use == Use::once) return;
    forming_cost_ = gram_cost(tiles_);
    this->block = preferred_block(tiles_, *forming_cost_);
    if (transpose_pays(tiles_, cpu.threads())) transpose_ = make_tiles(S.t(), statistics, true, cpu.threads());
  }

  void multiply(bool adjoint, T alpha, const View<T, Cpu>& X, T beta, const View<T, Cpu>& Y) const override {
    if (adjoint == flipped_)
      sweep(Y.device(), Sweep::gather, tiles_, alpha, X.raw(), beta, Y.raw());
    else if (transpose_)
      sweep(Y.device(), Sweep::gather, *transpose_, alpha, X.raw(), beta, Y.raw());
    else
      sweep(Y.device(), Sweep::scatter, tiles_, alpha, X.raw(), beta, Y.raw());
  }

  bool fuses(bool adjoint) const override { return adjoint == flipped_ && !transpose_; }

  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, Cpu>& X, T beta, const View<T, Cpu>& Z) const override {
    sweep(Z.device(), Sweep::fused, tiles_, alpha, X.raw(), beta, Z.raw());
  }

  double forming_cost(bool adjoint) const override {
    if (adjoint != flipped_) return impossible;
    return forming_cost_ ? *forming_cost_ : gram_cost(tiles_);
  }

  void form(bool /*adjoint*/, const View<T, Cpu>& G) const override { form_gram(G.device(), tiles_, G.raw()); }

 private:
  bool flipped_;  // whether S is A's transpose
  Tiles tiles_;
  std::optional<Tiles> transpose_;
  std::optional<double> forming_cost_;
};

}  // namespace
}  // namespace detail

Cpu::Cpu(int threads, double memory) {
  detail::require(threads >= 0 && threads <= 4096, "threads must be from 1 to 4096, or 0 for the default, not {}",
                  threads);
  threads_ = detail::thread_count(threads);
  constexpr std::size_t smallest_buffer = 4096;  // so that all small matrices share one size, and reuse each other
  const auto pool = std::make_shared<detail::Pool>(detail::allocate_host, smallest_buffer, memory);
  unshare().pool = pool;
  pool_ = pool.get();
}

Index Cpu::dense_block() { return detail::dense_kernels<double>().tile_cols; }

bool Cpu::has_memory(double bytes) const { return pool_->within_budget(bytes) && detail::has_memory(bytes); }

void Cpu::require_memory(double bytes, std::string_view what) const {
  pool_->require_budget(bytes, what);
  detail::require_memory(bytes, what);
}

template <Scalar T>
std::shared_ptr<LinearMap<T, Cpu>> Cpu::sparse(const Input<T>& A, const detail::MatrixStatistics& statistics,
                                               detail::Use use) const {
  return std::make_shared<detail::CpuSparse<T>>(*this, A, statistics, use);
}

template std::shared_ptr<LinearMap<float, Cpu>> Cpu::sparse(const Input<float>&, const detail::MatrixStatistics&,
                                                            detail::Use) const;
template std::shared_ptr<LinearMap<double, Cpu>> Cpu::sparse(const Input<double>&, const detail::MatrixStatistics&,
                                                             detail::Use) const;

}  // namespace tsvd
