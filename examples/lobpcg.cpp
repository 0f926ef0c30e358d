// LOBPCG (Knyazev, 2001, Algorithm 5.1) for the largest eigenvalues of G = A'A, entered in a comparison.
#include <tsvd/io.hpp>

using namespace tsvd;
using Block = Matrix<double, Cpu>;

Triplets<double, Cpu> lobpcg(const Operator<double, Cpu>& A, Index k, double tol, std::uint64_t seed) {
  const auto G = normal(A);
  Rng rng{seed};
  Block X = A.right_vectors(k);
  X = randn(rng);
  X = orth(X);
  Block GX = G * X;
  Block W, GW, P, GP;  // the residuals and the last moves, of the pairs that have not converged
  HostMatrix<> theta;

  for (int iteration = 0; iteration < 1000; ++iteration) {
    // Rayleigh-Ritz on the span of X, W and P.
    const Block S = join(X, W, P);
    const Block GS = join(GX, GW, GP);
    const auto [values, vectors] = eigh(to_host(S.t() * GS), to_host(S.t() * S));
    const HostMatrix<> Y = vectors.left_cols(k);
    theta = values.top_rows(k);
    X = S * to_device(Y);
    GX = GS * to_device(Y);

    // The residuals, and which of them are still too large.
    const Block R = GX - X * diag(to_device(theta));
    const HostMatrix<> relative = entrywise(std::divides(), to_host(column_norms(R)), theta);
    std::vector<Index> active;
    for (Index i = 0; i < k; ++i)
      if (relative(i) > tol / 2) active.push_back(i);
    if (active.empty()) break;

    // P is the part of the move that was not along the old X.
    if (const Index moved = S.cols() - k; moved > 0) {
      const HostMatrix<> moves = gather(Y.bottom_rows(moved), active);
      P = S.right_cols(moved) * to_device(moves);
      const Cholesky L = chol(to_host(P.t() * P));
      P = P * inv(to_device(L).t());
      GP = GS.right_cols(moved) * to_device(moves) * inv(to_device(L).t());
    }
    W = orth(gather(R, active));  // a preconditioner would be applied here
    GW = G * W;
  }
  const HostMatrix<> s = sqrt(theta);
  return {.U = A * X * inv(diag(to_device(s))), .s = s, .V = X};
}

int main(int argc, char** argv) {
  const std::string file = argc > 1 ? argv[1] : "builtin:dense-600x400";
  const auto A = make_operator(Cpu(), load(file).matrix());
  const std::vector<Entrant<>> entrants{{"LOBPCG", lobpcg},
                                        {"b=2", {.method = Method::gram, .block = 2}},
                                        {"narrow", {.method = Method::gram, .block = 8, .expand = expansions::narrow}}};
  fmt::print("{}", compare({{file, A}}, entrants, /*k=*/5, {.seeds = 2, .output = ""}).table());
}
