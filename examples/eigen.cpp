// Eigen's matrices in, dense or sparse, and out.
#include <tsvd/eigen.hpp>

int main() {
  Eigen::MatrixXd A(2, 3);
  A << 3, 0, 0, 4, 5, 0;
  const auto [U, s, V] = tsvd::svd(A, 2);
  const Eigen::MatrixXd again = tsvd::to_eigen(U) * tsvd::to_eigen(s).asDiagonal() * tsvd::to_eigen(V).transpose();

  Eigen::SparseMatrix<double> S(2, 3);  // column-major, and not compressed
  S.insert(0, 0) = 3, S.insert(1, 0) = 4, S.insert(1, 1) = 5;
  const Eigen::SparseMatrix<float, Eigen::RowMajor> R = S.cast<float>();
  fmt::print("restored: {}; sigma_1 = {:.4f}, {:.4f}, {:.4f}, {:.4f}\n", again.isApprox(A), tsvd::svd(S, 1).s[0],
             tsvd::svd(R, 1).s[0], tsvd::svd(A.leftCols(2).transpose(), 1).s[0], tsvd::svd(2 * A, 1).s[0]);
}
