// A device of your own: here plain loops. Its memory is not `addressable`, so the solver treats it as it does a GPU's.
#include <cstdlib>
#include <random>

#include <tsvd/algorithms/solver/solve.hpp>  // the solver itself, which the library has compiled only for its own devices
#include <tsvd/tsvd.hpp>

using tsvd::Index;
using Block = tsvd::backend::Block<double>;
using tsvd::backend::Reduce;

/// Sets each X(i, j) to entry(i, j).
void set_each(Block X, const auto& entry) {
  for (Index j = 0; j < X.cols; ++j)
    for (Index i = 0; i < X.rows; ++i) X(i, j) = entry(i, j);
}

double at(Block X, bool transposed, Index i, Index j) { return transposed ? X(j, i) : X(i, j); }

/// It serves double only. lib/context.hpp says what each kernel does.
struct Loops : tsvd::backend::Context {
  static constexpr bool addressable = false;

  tsvd::backend::Buffer allocate(std::size_t bytes) const { return {std::malloc(bytes), std::free}; }
  void trim() const {}
  void synchronize() const {}
  int threads() const { return 1; }
  void upload(Block from, Block to) const { set_each(to, from); }
  void download(Block from, Block to) const { set_each(to, from); }

  void fill(double value, double diagonal, Block X) const {
    set_each(X, [&](Index i, Index j) { return i == j ? diagonal : value; });
  }

  void randn(tsvd::Rng rng, Index /*stride*/, Block X) const {
    std::seed_seq seeds{rng.seed, rng.drawn, rng.drawn >> 32};
    std::mt19937_64 engine(seeds);
    std::normal_distribution<double> normal;
    set_each(X, [&](Index, Index) { return normal(engine); });
  }

  void axpby(double alpha, Block X, bool transposed, double beta, Block Y) const {
    set_each(Y, [&](Index i, Index j) { return alpha * at(X, transposed, i, j) + (beta == 0 ? 0 : beta * Y(i, j)); });
  }

  void scale(Block d, bool rows, bool inverse, Block Y) const {
    set_each(Y, [&](Index i, Index j) {
      const double factor = d(rows ? i : j, 0);
      return inverse ? Y(i, j) / factor : Y(i, j) * factor;
    });
  }

  void reduce(Reduce how, Block X, Block out) const {
    set_each(out, [&](Index j, Index) {
      double result = 0;
      for (Index i = 0; i < X.rows; ++i) {
        const double size = std::isnan(X(i, j)) ? HUGE_VAL : std::abs(X(i, j));
        if (how == Reduce::norm) result = std::hypot(result, size);
        if (how == Reduce::largest) result = std::max(result, size);
        if (how == Reduce::leading && size >= out(j, 0)) return X(i, j);
      }
      return result;
    });
  }

  void gemm(double alpha, Block A, bool ta, Block B, bool tb, double beta, Block C) const {
    set_each(C, [&](Index i, Index j) {
      double sum = 0;
      for (Index p = 0; p < (ta ? A.rows : A.cols); ++p) sum += at(A, ta, i, p) * at(B, tb, p, j);
      return alpha * sum + (beta == 0 ? 0 : beta * C(i, j));
    });
  }

  void syrk(double alpha, Block Q, Block W) const { gemm(alpha, Q, true, Q, false, 0, W); }

  void trsm(Block L, bool transposed, Block Q) const {
    for (Index step = 0; step < Q.cols; ++step) {
      const Index j = transposed ? step : Q.cols - 1 - step;  // its solution needs only the columns solved so far
      set_each(Q.col_range(j, 1), [&](Index i, Index) {
        double rest = Q(i, j);
        for (Index p = 0; p < Q.cols; ++p) rest -= p == j ? 0 : Q(i, p) * at(L, transposed, p, j);
        return rest / L(j, j);
      });
    }
  }

  void rotate(Block Q, Block U) const {
    std::vector<double> entries(Q.rows * U.cols);
    const Block product{entries.data(), Q.rows, U.cols, Q.rows};
    gemm(1, Q, false, U, false, 0, product);
    set_each(Q.col_range(0, U.cols), product);
  }
};

static_assert(tsvd::Device<Loops>);

int main() {
  constexpr Index n = 100;
  std::vector<double> diagonal(n * n);
  for (Index i = 0; i < n; ++i) diagonal[i * n + i] = static_cast<double>(i + 1);
  const auto A = tsvd::make_operator(Loops(), tsvd::dense(n, n, diagonal.data(), n, 1));
  const auto [U, s, V] = tsvd::svd(A, 2);
  fmt::print("sigma = {:.6f}, {:.6f}; v1 ends with {:.6f}\n", s[0], s[1], tsvd::to_host(V)(n - 1, 0));
}
