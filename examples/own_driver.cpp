// Your own loop on a public factorization, and a few statements of the DSL.
#include <tsvd/io.hpp>

using namespace tsvd;

int main() {
  const Cpu cpu;
  const auto A = make_operator(cpu, load("builtin:dense-400x200").matrix());

  // Block Lanczos on A'A with thick restarts: fill the basis, keep the best Ritz vectors, and repeat.
  constexpr Index block = 4;
  constexpr Index basis = 24;
  constexpr Index kept = 8;
  Gram factorization(A, block, basis);
  for (int cycle = 0; cycle < 5; ++cycle) {
    while (!factorization.full()) factorization.expand();
    factorization.restart(keep(factorization.ritz().vectors.left_cols(kept)));
  }
  const double sigma_1 = factorization.ritz().values(0);

  // The DSL: make a random block Q orthogonal to the basis P, and then orthonormal by Cholesky QR.
  Rng rng;
  const Matrix<double, Cpu> P = factorization.X();
  Matrix<double, Cpu> Q(cpu, A.cols(), block);
  Q = randn(rng);
  Matrix<double, Cpu> H(cpu);  // H and W take their shapes from what is assigned to them
  Matrix<double, Cpu> W(cpu);
  Cholesky<double> L;

  H = P.t() * Q;                  // one gemm
  Q -= P * H;                     // one gemm, in place
  W = Q.t() * Q;                  // syrk
  L = chol(to_host(W));           // small work runs on the host
  Q = Q * inv(to_device(L).t());  // trsm, in place

  const double error = norm(P.t() * Q) + norm(Q.t() * Q - identity());
  fmt::print("sigma_1 = {:.8f}; orthonormal: {}\n", sigma_1, error < 1e-12);
}
