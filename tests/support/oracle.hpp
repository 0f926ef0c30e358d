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
/// A Gaussian matrix of which about the share `density` of the entries is kept.
MatrixXd sparse_gaussian(Index m, Index n, double density, unsigned seed = 1);
MatrixXd orthonormal(Index m, Index n, unsigned seed = 1);
/// Random singular vectors around these values; the other values are 0.
MatrixXd rotated(Index m, Index n, const std::vector<double>& values, unsigned seed = 1);
MatrixXd diagonal(Index m, Index n, const std::vector<double>& values);

VectorXd singular_values(const MatrixXd& A);
/// Householder's R, with a positive diagonal.
MatrixXd r_factor(const MatrixXd& A);
/// A B. Eigen's product is slow to compile and slow unoptimized, so the tests share this one.
MatrixXd times(const MatrixXd& A, const MatrixXd& B);
/// The largest difference of two entries; infinite if the shapes differ or one is NaN.
double distance(const MatrixXd& A, const MatrixXd& B);
/// How far the columns of Q are from orthonormal: the largest entry of |Q'Q - I|.
double skew(const MatrixXd& Q);

enum class Layout { by_rows, by_columns, strided, csr, csc, csr64, shuffled };
inline constexpr Layout all_layouts[] = {Layout::by_rows, Layout::by_columns, Layout::strided, Layout::csr,
                                         Layout::csc,     Layout::csr64,      Layout::shuffled};

inline bool is_sparse(Layout layout) { return layout >= Layout::csr; }

/// A copy that owns its arrays. `shuffled` is CSR with each entry split in two, out of order.
template <class T>
tsvd::Input<T> stored(const MatrixXd& A, Layout layout);

/// How many cases a property test runs: `quick` times TSVD_REPEAT.
int repeats(int quick);
/// Whether to run the next of many combinations. All run, unless TSVD_REPEAT is below 1: then that share of them.
bool sampled();

/// Seeded choices.
struct Dice {
  std::mt19937 engine;

  /// A whole number from low to high, both included.
  Index operator()(Index low, Index high) { return low + static_cast<Index>(engine() % (high - low + 1)); }
  /// True with a chance of 1 in n.
  bool one_in(Index n) { return (*this)(0, n - 1) == 0; }
  template <class Choice>
  Choice one_of(std::initializer_list<Choice> choices) {
    const Index chosen = (*this)(0, std::ssize(choices) - 1);
    return choices.begin()[chosen];
  }
  double log_uniform(double low, double high) {
    return low * std::pow(high / low, static_cast<double>(engine()) / std::mt19937::max());
  }
};

}  // namespace test
