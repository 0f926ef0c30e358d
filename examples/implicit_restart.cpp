// Implicit restarting: a restart strategy may keep any filtered Krylov space, not only Ritz vectors.
//
// A cycle ends with G X = X T + Xnext C, where G = A'A. A shift mu turns the start block X1 into (G - mu) X1, and costs
// one block. The Krylov space of the new start is (G - mu) times those vectors of the old space that G keeps inside it.
#include <tsvd/io.hpp>

using namespace tsvd;

// T = X' G X. Golub-Kahan holds only the factor B of T = B B'.
HostMatrix<> projection(const Cycle& cycle) {
  if (cycle.squared) return cycle.projected;
  return cycle.projected * cycle.projected.t();
}

// The b combinations of the columns of X Y that G takes out of their span.
HostMatrix<> leaving_directions(const HostMatrix<>& T, const HostMatrix<>& C, const HostMatrix<>& Y) {
  const Index j = T.rows();
  const Index b = C.rows();
  HostMatrix<> outside(T.device(), j + b, Y.cols());  // the part of G X Y that is not in X Y, in the basis [X Xnext]
  outside.top_rows(j) = T * Y - Y * (Y.t() * T * Y);
  outside.bottom_rows(b) = C * Y;
  return svd(outside).V.left_cols(b);
}

// The strategy. Its shifts are the smallest Ritz values, and use up about half of the unwanted vectors.
Restart shifted(const Cycle& cycle) {
  const Index j = cycle.ritz.cols();
  const Index b = cycle.block;
  const Index shifts = std::max<Index>(1, (j - cycle.wanted) / (2 * b));
  const HostMatrix<> T = projection(cycle);

  HostMatrix<> Y(T.device(), j, j);  // X Y is the space to keep
  Y = identity();
  HostMatrix<> leaving = cycle.C.t();
  for (Index i = 0; i < shifts; ++i) {
    const double mu = std::pow(cycle.values(j - 1 - i * b), 2);
    const HostMatrix<> staying = complement(leaving);
    Y = qr((T * Y - mu * Y) * staying).Q;
    leaving = leaving_directions(T, cycle.C, Y);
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
