#include <bit>

#include "support/solvers.hpp"

using namespace test;
using namespace tsvd;

namespace {

VectorXd hadamard(unsigned j) {
  return VectorXd::NullaryExpr(64,
                               [j](Index i) { return std::popcount(static_cast<unsigned>(i) & j) % 2 == 0 ? 1 : -1; });
}

/// The matrix that PCA decomposes, formed outright.
MatrixXd standardized(const MatrixXd& A, Centring how) {
  MatrixXd C = A.rowwise() - A.row(0);  // exact for constant columns
  C.rowwise() -= C.colwise().mean();
  for (auto column : C.colwise())
    if (how == Centring::scale && column.norm() > 0) column *= std::sqrt(A.rows() - 1) / column.norm();
  return C;
}

void check(const MatrixXd& given, Centring how, const VectorXd& values,
           const std::function<bool(const Solver&)>& wanted = {}) {
  for (const Solver& solve : solvers())
    for (const Layout layout : all_layouts)
      for (const Method method : all_methods) {
        if (wanted && !wanted(solve)) continue;
        INFO(solve.name, " by ", std::string(name(method)), ", layout ", int(layout));
        const MatrixXd A = solve.single ? given.cast<float>().cast<double>() : given, C = standardized(A, how);
        const Answer answer = solve(A, layout, values.size(), {.method = method}, how);
        const double least = (values.array() > 0).select(values, values[0]).minCoeff();
        const bool blurred = method == Method::gram && solve.single && values[0] > 30 * least;
        CHECK_MESSAGE(answer.converged == !blurred, answer.hint);
        verify(C, answer, values);
        for (Index i = 0; i < values.size(); ++i)
          CHECK(answer.explained_variance_ratio[i] ==
                doctest::Approx(C.isZero(0) ? 0 : std::pow(values[i] / C.norm(), 2)).epsilon(1e-4));
        for (Index j = 0; j < A.cols(); j += 7)
          CHECK((A(0, j) - answer.mean[j]) / answer.scale[j] == doctest::Approx(C(0, j)));
      }
}

}  // namespace

TEST_CASE("P1: a mean that dwarfs the spread") {
  const MatrixXd spread = (MatrixXd(64, 3) << 3 * hadamard(1), 2 * hadamard(2), hadamard(3)).finished();
  check(spread.array() + 1e9, Centring::centre, Eigen::Vector3d(24, 16, 8),
        [](const Solver& solve) { return !solve.single; });
  check(spread.array() + 1e5, Centring::centre, Eigen::Vector3d(24, 16, 8));
}

TEST_CASE("P2: constant columns vanish, and tiny ones do not") {
  MatrixXd A(64, 5);
  A << (3 * hadamard(1)).array() + 5, 1e-12 * hadamard(1), hadamard(2), VectorXd::Constant(64, 0.1), VectorXd::Zero(64);
  check(A, Centring::scale, Eigen::Vector3d(std::sqrt(126), std::sqrt(63), 0));
}

TEST_CASE("P3: centring takes one from the rank") {
  VectorXd values = VectorXd::Ones(40);
  values[39] = 0;
  check(MatrixXd::Identity(40, 500), Centring::centre, values);
}

TEST_CASE("P4: a constant matrix") { check(MatrixXd::Constant(64, 9, 0.1), Centring::centre, VectorXd::Zero(2)); }

TEST_CASE("sparse and nearly full columns together, tall and wide") {
  for (MatrixXd A : {sparse_gaussian(90, 30, 0.2), sparse_gaussian(30, 90, 0.2)}) {
    A = A.cwiseAbs(), A.col(2).tail(25).array() += 50, A.col(9).array() += 3;
    for (const Centring how : {Centring::centre, Centring::scale})
      check(A, how, singular_values(standardized(A, how)).head(3));
  }
}
