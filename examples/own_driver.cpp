// Your own loop on a public factorization, and a few statements of the DSL.
#include <tsvd/io.hpp>

using namespace tsvd;

int main() {
  const Cpu cpu;
  const auto A = make_operator(cpu, load("builtin:dense-400x200").matrix());

  Gram f(A, 4, 24);  // b and r
  for (int cycle = 0; cycle < 5; ++cycle) {
    while (!f.full()) f.expand();
    f.restart(keep(f.ritz().vectors.left_cols(8)));
  }

  Rng rng;
  Matrix<double, Cpu> P = f.X(), Q(cpu, 200, 4), H(cpu), W(cpu);
  Cholesky<double> L;
  Q = randn(rng);

  H = P.t() * Q;                  // one gemm
  Q -= P * H;                     // one gemm, in place
  W = Q.t() * Q;                  // syrk
  L = chol(to_host(W));           // small work runs on the host
  Q = Q * inv(to_device(L).t());  // trsm, in place

  fmt::print("sigma_1 = {:.8f}; orthonormal: {}\n", f.ritz().values(0),
             norm(P.t() * Q) + norm(Q.t() * Q - identity()) < 1e-12);
}
