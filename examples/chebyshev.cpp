// A Chebyshev-filtered cycle (Fang and Saad, 2012): Lanczos on p(G), where p damps all that is below the wanted values.
// It trades products for steps, so the basis stays small and is seldom swept.
#include <tsvd/io.hpp>

using namespace tsvd;

int main() {
  constexpr Index k = 4;
  constexpr Index b = 2;
  constexpr Index r = 16;
  const auto A = make_operator(Cpu(), load("builtin:dense-2000x1500").matrix()).counting();

  // One plain cycle gives a start, and a value that is surely below the k-th.
  Gram plain(A, b, r);
  while (!plain.full()) plain.expand();
  const Ritz rough = plain.ritz();
  const double cut = std::pow(rough.values(k), 2);

  SymmetricLanczos filtered(chebyshev(normal(A), /*degree=*/4, 0, cut), b, r);
  filtered.start(Matrix(plain.X() * to_device(rough.vectors.left_cols(b))));
  Ritz ritz;
  do {
    if (filtered.size() > 0) filtered.restart(restarts::thick(filtered.cycle(ritz, k)));
    while (!filtered.full()) filtered.expand();
    ritz = filtered.ritz();
  } while (norm(ritz.residuals.top_rows(k)) > 1e-9 * ritz.values(k - 1));

  // p(G) has the vectors of G. The values come from A itself.
  const Matrix V = filtered.X() * to_device(ritz.vectors.left_cols(k));
  const Matrix sigma = column_norms(A * V);
  fmt::print("sigma = {:.8f} after {} products\n", sigma.t(), A.counts().products);
}
