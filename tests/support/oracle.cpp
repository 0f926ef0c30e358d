#include "oracle.hpp"

#include <Eigen/QR>
#include <Eigen/SVD>

#include <tsvd/lib/input/storage.hpp>

namespace test {

MatrixXd gaussian(Index m, Index n, unsigned seed) {
  std::mt19937 engine(seed);
  std::normal_distribution<double> normal;
  return MatrixXd::NullaryExpr(m, n, [&] { return normal(engine); });
}

MatrixXd sparse_gaussian(Index m, Index n, double density, unsigned seed) {
  std::mt19937 engine(seed + 1000);
  std::bernoulli_distribution kept(density);
  return gaussian(m, n, seed).unaryExpr([&](double x) { return kept(engine) ? x : 0; });
}

MatrixXd orthonormal(Index m, Index n, unsigned seed) {
  return gaussian(m, n, seed).householderQr().householderQ() * MatrixXd::Identity(m, n);
}

MatrixXd diagonal(Index m, Index n, const std::vector<double>& values) {
  MatrixXd A = MatrixXd::Zero(m, n);
  for (Index i = 0; i < std::ssize(values); ++i) A(i, i) = values[i];
  return A;
}

MatrixXd rotated(Index m, Index n, const std::vector<double>& values, unsigned seed) {
  const Index r = std::ssize(values);
  return times(times(orthonormal(m, r, seed), diagonal(r, r, values)), orthonormal(n, r, seed + 77).transpose());
}

VectorXd singular_values(const MatrixXd& A) {
  const MatrixXd R = A.rows() >= A.cols() ? r_factor(A) : r_factor(A.transpose());
  return Eigen::JacobiSVD<MatrixXd, Eigen::NoQRPreconditioner>(R).singularValues();
}

MatrixXd r_factor(const MatrixXd& A) {
  MatrixXd R = A.householderQr().matrixQR().topRows(A.cols()).triangularView<Eigen::Upper>();
  for (Index i = 0; i < R.rows(); ++i) R.row(i) *= R(i, i) < 0 ? -1 : 1;
  return R;
}

MatrixXd times(const MatrixXd& A, const MatrixXd& B) { return A * B; }

double distance(const MatrixXd& A, const MatrixXd& B) {
  if (A.rows() != B.rows() || A.cols() != B.cols() || A.hasNaN() || B.hasNaN()) return INFINITY;
  return A.size() == 0 ? 0 : (A - B).cwiseAbs().maxCoeff();
}

double skew(const MatrixXd& Q) { return distance(times(Q.transpose(), Q), MatrixXd::Identity(Q.cols(), Q.cols())); }

namespace {

template <class T, class Int>
tsvd::Input<T> compressed(const MatrixXd& A, bool shuffled) {
  const Index copies = shuffled ? 2 : 1;
  const tsvd::detail::CsrArrays<T, Int> out(A.rows(), A.cols(), copies * (A.array() != 0).count());
  Int p = out.offsets[0] = 0;
  for (Index i = 0; i < A.rows(); out.offsets[++i] = p)
    for (Index e = 0; e < copies * A.cols(); ++e)
      if (const Index j = shuffled ? A.cols() - 1 - e % A.cols() : e; A(i, j) != 0)
        out.indices[p] = static_cast<Int>(j), out.values[p++] = static_cast<T>(A(i, j)) / static_cast<T>(copies);
  return out.input();
}

}  // namespace

template <class T>
tsvd::Input<T> stored(const MatrixXd& A, Layout layout) {
  if (layout == Layout::csc) return compressed<T, std::int32_t>(A.transpose(), false).t();
  if (layout == Layout::csr64) return compressed<T, std::int64_t>(A, false);
  if (layout >= Layout::csr) return compressed<T, std::int32_t>(A, layout == Layout::shuffled);
  const Index m = A.rows(), n = A.cols(), gap = layout == Layout::strided ? 2 : 1;
  const Index down = layout == Layout::by_columns ? 1 : gap * n + 1, across = layout == Layout::by_columns ? m : gap;
  const auto values = std::make_shared<std::vector<T>>(m * down + n * across, NAN);
  for (Index e = 0; e < m * n; ++e) (*values)[e % m * down + e / m * across] = static_cast<T>(A(e % m, e / m));
  tsvd::Input<T> input = tsvd::dense(m, n, static_cast<const T*>(values->data()), down, across);
  return input.owner = values, input;
}

template tsvd::Input<float> stored(const MatrixXd&, Layout);
template tsvd::Input<double> stored(const MatrixXd&, Layout);

int repeats(int quick) {
  const char* const factor = std::getenv("TSVD_REPEAT");
  return quick * (factor ? std::stoi(factor) : 1);
}

}  // namespace test
