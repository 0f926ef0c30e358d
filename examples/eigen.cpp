// tsvd takes Eigen's matrices, dense or sparse, and to_eigen gives the results back as Eigen's.
#include <tsvd/eigen.hpp>

int main() {
  // A dense matrix, put together again from its triplets.
  const Eigen::MatrixXd A{{3, 0, 0}, {4, 5, 0}};
  const auto [U, s, V] = tsvd::svd(A, 2);
  const Eigen::MatrixXd restored = tsvd::to_eigen(U) * tsvd::to_eigen(s).asDiagonal() * tsvd::to_eigen(V).transpose();

  // A sparse matrix need not be compressed. It may be stored by columns or by rows, in double or in float.
  Eigen::SparseMatrix<double> by_columns(2, 3);
  by_columns.insert(0, 0) = 3;
  by_columns.insert(1, 0) = 4;
  by_columns.insert(1, 1) = 5;
  const Eigen::SparseMatrix<float, Eigen::RowMajor> by_rows = by_columns.cast<float>();
  const double of_columns = tsvd::svd(by_columns, 1).s[0];
  const float of_rows = tsvd::svd(by_rows, 1).s[0];

  // Blocks, transposes and other expressions work too.
  const double of_block = tsvd::svd(A.leftCols(2).transpose(), 1).s[0];
  const double of_multiple = tsvd::svd(2 * A, 1).s[0];

  fmt::print("restored: {}; sigma_1 = {:.4f}, {:.4f}, {:.4f}, {:.4f}\n", restored.isApprox(A), of_columns, of_rows,
             of_block, of_multiple);
}
