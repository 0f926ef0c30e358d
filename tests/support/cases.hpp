// What hard cases are made of.
#pragma once

#include <tsvd/lib/input/storage.hpp>

#include "solvers.hpp"

namespace test::hard {

using Values = std::vector<double>;

inline Values operator+(Values a, const Values& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

inline Values copies(double value, int count) { return Values(count, value); }

/// term(first), ..., term(last)
inline Values series(int first, int last, const std::function<double(double)>& term) {
  Values values;
  for (int j = first; j <= last; ++j) values.push_back(term(j));
  return values;
}

/// `count` values in equal steps from first to last.
inline Values evenly(double first, double last, Index count) {
  const VectorXd values = VectorXd::LinSpaced(count, first, last);
  return {values.begin(), values.end()};
}

template <class T = double>
tsvd::Input<T> sparse_diagonal(const Values& values) {
  const Index n = std::ssize(values);
  return tsvd::detail::assemble<T>(n, n, n, [&](const auto& visit) {
    for (Index i = 0; i < n; ++i) visit(i, i, static_cast<T>(values[i]));
  });
}

inline VectorXd as_vector(const Values& values) {
  return Eigen::Map<const VectorXd>(values.data(), std::ssize(values));
}

inline const Values tail = series(2, 100, [](double j) { return 1 / j; });

/// Differences of neighbours, (n - 1) x n.
inline MatrixXd differences(Index n) {
  MatrixXd D = MatrixXd::Identity(n - 1, n);
  D.diagonal(1).setConstant(-1);
  return D;
}

/// The adjacency matrix of a cycle of n nodes.
inline MatrixXd ring(Index n) {
  return MatrixXd::NullaryExpr(n, n, [n](Index i, Index j) { return (i + 1) % n == j || (j + 1) % n == i; });
}

/// 4 x 40000, with orthogonal rows: row i holds i + 1 in every fourth column.
inline MatrixXd very_wide() {
  MatrixXd A = MatrixXd::Zero(4, 40000);
  for (Index j = 0; j < A.cols(); ++j) A(j % 4, j) = static_cast<double>(j % 4 + 1);
  return A;
}

inline MatrixXd symmetric(Index n, const Values& eigenvalues) {
  const MatrixXd Q = orthonormal(n, n);
  return times(times(Q, diagonal(n, n, eigenvalues)), Q.transpose());
}

enum class Precision { both, only_double, only_float };

inline bool applies_to(Precision precision, const Solver& solver) {
  return precision == Precision::both || precision == (solver.single ? Precision::only_float : Precision::only_double);
}

}  // namespace test::hard
