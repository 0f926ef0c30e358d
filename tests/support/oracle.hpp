// Eigen as the oracle, compiled once.
#pragma once

#include <doctest/doctest.h>

#include <Eigen/Core>
#include <random>

#include <tsvd/lib/input/input.hpp>

namespace test {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using tsvd::Index;

MatrixXd gaussian(Index m, Index n, unsigned seed = 1);
/// The same with about that share of its entries kept.
MatrixXd sparse_gaussian(Index m, Index n, double density, unsigned seed = 1);
MatrixXd orthonormal(Index m, Index n, unsigned seed = 1);
/// Random singular vectors around these values; the other values are 0.
MatrixXd rotated(Index m, Index n, const std::vector<double>& values, unsigned seed = 1);
MatrixXd diagonal(Index m, Index n, const std::vector<double>& values);

VectorXd singular_values(const MatrixXd& A);
/// Householder's R, with a positive diagonal.
MatrixXd r_factor(const MatrixXd& A);
MatrixXd times(const MatrixXd& A, const MatrixXd& B);
/// The largest difference of two entries; infinite if the shapes differ or one is NaN.
double distance(const MatrixXd& A, const MatrixXd& B);
double skew(const MatrixXd& Q);

enum class Layout { by_rows, by_columns, strided, csr, csc, csr64, shuffled };
inline constexpr Layout all_layouts[] = {Layout::by_rows, Layout::by_columns, Layout::strided, Layout::csr,
                                         Layout::csc,     Layout::csr64,      Layout::shuffled};

/// A copy that owns its arrays. `shuffled` is CSR with each entry split in two, out of order.
template <class T>
tsvd::Input<T> stored(const MatrixXd& A, Layout layout);

/// How many cases a property test runs: `quick` times TSVD_REPEAT.
int repeats(int quick);

/// Seeded choices.
struct Dice {
  std::mt19937 engine;
  Index operator()(Index low, Index high) { return low + static_cast<Index>(engine() % (high - low + 1)); }
  template <class Choice>
  Choice one_of(std::initializer_list<Choice> choices) {
    return choices.begin()[(*this)(0, std::ssize(choices) - 1)];
  }
  double log_uniform(double low, double high) {
    return low * std::pow(high / low, static_cast<double>(engine()) / std::mt19937::max());
  }
};

}  // namespace test
