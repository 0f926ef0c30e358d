// Implicit restarting: the hook carries any filtered Krylov space, not only Ritz vectors.
#include <tsvd/io.hpp>

using namespace tsvd;

// A shift mu turns the start block X1 into (G - mu) X1, and costs one block. The Krylov space of the new start is
// (G - mu) times the vectors whose image stays in X, which are those that C takes to zero.
Restart shifted(const Cycle& cycle) {
  const Index j = cycle.ritz.cols(), b = cycle.block, shifts = std::max<Index>(1, (j - cycle.wanted) / (2 * b));
  HostMatrix<> T = cycle.projected, leaving = cycle.C.t(), Y(T.device(), j, j);
  if (!cycle.squared) T = T * T.t();
  Y = identity();
  for (Index i = 0; i < shifts; ++i) {
    const double mu = std::pow(cycle.values(j - 1 - i * b), 2);  // an unwanted Ritz value
    const auto [sizes, directions] = eigh(leaving * leaving.t());
    Y = qr((T * Y - mu * Y) * directions.right_cols(Y.cols() - b)).Q;
    HostMatrix<> outside(T.device(), j + b, Y.cols());  // the part of G X Y that is not in X Y
    outside.top_rows(j) = T * Y - Y * (Y.t() * T * Y), outside.bottom_rows(b) = cycle.C * Y;
    leaving = svd(outside).V.left_cols(b);
  }
  return keep(Y);
}

int main() {
  const auto A = make_operator(Cpu(), load("builtin:dense-800x600").matrix());
  for (const Method method : {Method::gram, Method::lanczos}) {
    const auto result = svd(A, 4, {.method = method, .restart = shifted, .block = 2, .basis = 16});
    fmt::print("{}: sigma_4 = {:.8f} after {} restarts\n", name(method), result.s[3], result.restarts);
  }
}
