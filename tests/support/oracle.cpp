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
  const MatrixXd U = orthonormal(m, r, seed);
  const MatrixXd V = orthonormal(n, r, seed + 77);
  return times(times(U, diagonal(r, r, values)), V.transpose());
}

VectorXd singular_values(const MatrixXd& A) {
  const MatrixXd R = A.rows() >= A.cols() ? r_factor(A) : r_factor(A.transpose());
  return Eigen::JacobiSVD<MatrixXd, Eigen::NoQRPreconditioner>(R).singularValues();
}

MatrixXd r_factor(const MatrixXd& A) {
  MatrixXd R = A.householderQr().matrixQR().topRows(A.cols()).triangularView<Eigen::Upper>();
  for (Index i = 0; i < R.rows(); ++i)
    if (R(i, i) < 0) R.row(i) *= -1;
  return R;
}

MatrixXd times(const MatrixXd& A, const MatrixXd& B) { return A * B; }

double distance(const MatrixXd& A, const MatrixXd& B) {
  if (A.rows() != B.rows() || A.cols() != B.cols() || A.hasNaN() || B.hasNaN()) return INFINITY;
  return A.size() == 0 ? 0 : (A - B).cwiseAbs().maxCoeff();
}

double skew(const MatrixXd& Q) { return distance(times(Q.transpose(), Q), MatrixXd::Identity(Q.cols(), Q.cols())); }

namespace {

/// A as CSR. If `shuffled`, each row is listed twice, backwards, with half of each value.
template <class T, class Int>
tsvd::Input<T> compressed(const MatrixXd& A, bool shuffled) {
  const Index copies = shuffled ? 2 : 1;
  const tsvd::detail::CsrArrays<T, Int> out(A.rows(), A.cols(), copies * (A.array() != 0).count());
  Int next = 0;
  out.offsets[0] = 0;
  for (Index i = 0; i < A.rows(); ++i) {
    for (Index copy = 0; copy < copies; ++copy)
      for (Index step = 0; step < A.cols(); ++step) {
        const Index j = shuffled ? A.cols() - 1 - step : step;
        if (A(i, j) == 0) continue;
        out.indices[next] = static_cast<Int>(j);
        out.values[next] = static_cast<T>(A(i, j)) / static_cast<T>(copies);
        ++next;
      }
    out.offsets[i + 1] = next;
  }
  return out.input();
}

/// A as a dense array. The gaps between its entries hold NaN, so that reading one shows.
template <class T>
tsvd::Input<T> with_strides(const MatrixXd& A, Index row_stride, Index col_stride) {
  const auto values = std::make_shared<std::vector<T>>(A.rows() * row_stride + A.cols() * col_stride, NAN);
  for (Index j = 0; j < A.cols(); ++j)
    for (Index i = 0; i < A.rows(); ++i) (*values)[i * row_stride + j * col_stride] = static_cast<T>(A(i, j));
  tsvd::Input<T> input = tsvd::dense<T>(A.rows(), A.cols(), values->data(), row_stride, col_stride);
  input.owner = values;
  return input;
}

}  // namespace

template <class T>
tsvd::Input<T> stored(const MatrixXd& A, Layout layout) {
  if (layout == Layout::by_rows) return with_strides<T>(A, A.cols() + 1, 1);
  if (layout == Layout::by_columns) return with_strides<T>(A, 1, A.rows());
  if (layout == Layout::strided) return with_strides<T>(A, 2 * A.cols() + 1, 2);
  if (layout == Layout::csc) return compressed<T, std::int32_t>(A.transpose(), false).t();
  if (layout == Layout::csr64) return compressed<T, std::int64_t>(A, false);
  return compressed<T, std::int32_t>(A, layout == Layout::shuffled);
}

template tsvd::Input<float> stored(const MatrixXd&, Layout);
template tsvd::Input<double> stored(const MatrixXd&, Layout);

int repeats(int quick) {
  const char* const factor = std::getenv("TSVD_REPEAT");
  return static_cast<int>(quick * (factor ? std::stod(factor) : 1));
}

bool sampled() {
  static Dice dice{std::mt19937(1)};
  return dice(0, 99) < repeats(100);
}

}  // namespace test
