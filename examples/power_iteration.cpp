// Another algorithm, straight in the DSL: block power iteration on A'A with a shift. It runs on any device.
#include <tsvd/io.hpp>

using namespace tsvd;

template <Scalar T, Device D>
HostMatrix<T> shifted_power(const Operator<T, D>& A, Index r, int rounds) {
  Rng rng;
  Matrix Q = A.right_vectors(r);
  Q = randn(rng);
  cholesky_qr2(Q, rng);
  for (double shift = 0; rounds > 0; --rounds) {
    Q = A.t() * (A * Q) - shift * Q;
    const HostMatrix<T> R = cholesky_qr2(Q, rng);
    shift = (svd(R).s(r - 1) + shift) / 2;  // the middle of the unwanted eigenvalues
  }
  Matrix Y = A * Q;
  return svd(cholesky_qr2(Y, rng)).s;
}

int main() {
  const auto s = shifted_power(make_operator(Cpu(), load("builtin:dense-400x200").matrix()), 8, 20);
  fmt::print("sigma = {:.8f}, {:.8f}\n", s(0), s(1));
}
