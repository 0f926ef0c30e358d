// PCA centres and scales without forming the matrix. These tests form it, and compare.
#include <bit>

#include "support/devices.hpp"
#include "support/solvers.hpp"

using namespace test;
using namespace tsvd;

namespace {

/// Column j of the Hadamard matrix of order 64. The columns are orthogonal, of norm 8, and from j = 1 on of mean 0.
VectorXd hadamard(unsigned j) {
  VectorXd column(64);
  for (unsigned i = 0; i < 64; ++i) column[i] = std::popcount(i & j) % 2 == 0 ? 1 : -1;
  return column;
}

/// The matrix that PCA decomposes, formed outright.
MatrixXd standardized(const MatrixXd& A, Centring how) {
  MatrixXd C = A.rowwise() - A.row(0);  // exact for constant columns
  C.rowwise() -= C.colwise().mean();
  for (auto column : C.colwise())
    if (how == Centring::scale && column.norm() > 0) column *= std::sqrt(A.rows() - 1) / column.norm();
  return C;
}

double smallest_positive(const VectorXd& values) { return (values.array() > 0).select(values, values[0]).minCoeff(); }

/// Checks one solver's PCA of `given` against the known values, in every layout and by every method.
void check_pca_by(const Solver& solve, const MatrixXd& given, Centring how, const VectorXd& values) {
  const MatrixXd A = solve.single ? given.cast<float>().cast<double>() : given;
  const MatrixXd C = standardized(A, how);
  // A'A squares the ratio of the values, and in float a large ratio is then lost to rounding.
  const bool too_wide_for_gram = solve.single && values[0] > 30 * smallest_positive(values);
  for (const Layout layout : all_layouts)
    for (const Method method : all_methods) {
      INFO(solve.name, " by ", std::string(name(method)), ", layout ", int(layout));
      const Answer answer = solve(A, layout, values.size(), {.method = method}, how);
      const bool should_converge = method != Method::gram || !too_wide_for_gram;
      CHECK_MESSAGE(answer.converged == should_converge, answer.hint);
      verify(C, answer, values);
      for (Index i = 0; i < values.size(); ++i) {
        const double share = C.isZero(0) ? 0 : std::pow(values[i] / C.norm(), 2);
        CHECK(answer.explained_variance_ratio[i] == doctest::Approx(share).epsilon(1e-4));
      }
      for (Index j = 0; j < A.cols(); j += 7)
        CHECK((A(0, j) - answer.mean[j]) / answer.scale[j] == doctest::Approx(C(0, j)));
    }
}

void check_pca(const MatrixXd& given, Centring how, const VectorXd& values) {
  for (const Solver& solve : solvers()) check_pca_by(solve, given, how, values);
}

}  // namespace

TEST_CASE("a mean that dwarfs the spread does not spoil the values") {
  MatrixXd spread(64, 3);
  spread << 3 * hadamard(1), 2 * hadamard(2), hadamard(3);
  const Eigen::Vector3d values(24, 16, 8);
  for (const Solver& solve : solvers())
    if (!solve.single) check_pca_by(solve, spread.array() + 1e9, Centring::centre, values);  // float cannot hold it
  check_pca(spread.array() + 1e5, Centring::centre, values);
}

TEST_CASE("under scaling, constant columns vanish, and tiny ones do not") {
  MatrixXd A(64, 5);
  A.col(0) = (3 * hadamard(1)).array() + 5;
  A.col(1) = 1e-12 * hadamard(1);
  A.col(2) = hadamard(2);
  A.col(3).setConstant(0.1);
  A.col(4).setZero();
  // Scaled, the first three columns have a squared norm of 63, and the first two are equal.
  check_pca(A, Centring::scale, Eigen::Vector3d(std::sqrt(126), std::sqrt(63), 0));
}

TEST_CASE("centring takes one from the rank") {
  VectorXd values = VectorXd::Ones(40);
  values[39] = 0;
  check_pca(MatrixXd::Identity(40, 500), Centring::centre, values);
}

TEST_CASE("a constant matrix has no variance") {
  check_pca(MatrixXd::Constant(64, 9, 0.1), Centring::centre, VectorXd::Zero(2));
}

TEST_CASE("sparse and nearly full columns together, tall and wide") {
  for (MatrixXd A : {sparse_gaussian(90, 30, 0.2), sparse_gaussian(30, 90, 0.2)}) {
    A = A.cwiseAbs();
    A.col(2).tail(25).array() += 50;
    A.col(9).array() += 3;
    for (const Centring how : {Centring::centre, Centring::scale})
      check_pca(A, how, singular_values(standardized(A, how)).head(3));
  }
}

TEST_CASE("a result has scores, and gives those of other rows") {
  const MatrixXd A = gaussian(60, 8).array() + 1e3;
  const Result<double, Cpu> result = pca(Cpu(), stored<double>(A, Layout::by_rows), 3, {}, Scaling::unit_variance);
  const MatrixXd expected = times(standardized(A, Centring::scale), get(result.V));
  CHECK(distance(get(result.scores()), expected) < 1e-9);
  for (const Layout layout : all_layouts)
    CHECK(distance(get(result.transform(stored<double>(A.topRows(5), layout))), expected.topRows(5)) < 1e-9);
  CHECK_THROWS_WITH(result.transform(stored<double>(A.leftCols(7), Layout::by_rows)),
                    "the samples have 7 columns, and the axes have 8");
}
