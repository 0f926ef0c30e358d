// Another algorithm, straight in the DSL: block power iteration on A'A with a shift. It runs on any device.
#include <tsvd/io.hpp>

using namespace tsvd;

// Estimates of the r largest singular values of A.
template <Scalar T, Device D>
HostMatrix<T> shifted_power(const Operator<T, D>& A, Index r, int rounds) {
  Rng rng;
  Matrix Q = A.right_vectors(r);
  Q = randn(rng);
  cholesky_qr2(Q, rng);  // makes Q orthonormal in place, and returns R

  double shift = 0;
  for (int round = 0; round < rounds; ++round) {
    Q = A.t() * (A * Q) - shift * Q;
    const HostMatrix<T> R = cholesky_qr2(Q, rng);
    // The unwanted eigenvalues of A'A lie between 0 and the r-th, so the best shift is half of the r-th.
    const double rth_eigenvalue = svd(R).s(r - 1) + shift;
    shift = rth_eigenvalue / 2;
  }

  // A Q has the singular values of its small triangular factor.
  Matrix AQ = A * Q;
  const HostMatrix<T> R = cholesky_qr2(AQ, rng);
  return svd(R).s;
}

int main() {
  const auto A = make_operator(Cpu(), load("builtin:dense-400x200").matrix());
  const auto s = shifted_power(A, /*r=*/8, /*rounds=*/20);
  fmt::print("sigma = {:.8f}, {:.8f}\n", s(0), s(1));
}
