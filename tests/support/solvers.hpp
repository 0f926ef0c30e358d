// The solver on each device and in each precision behind one type, so that tests of whole solves compile once.
#pragma once

#include <tsvd/algorithms/solver/result.hpp>

#include "oracle.hpp"

namespace test {

struct Answer : tsvd::Report {
  MatrixXd U, V;
  VectorXd s;
  double eps, tol;
};

enum class Centring { none, centre, scale };

struct Solver {
  std::string name;
  bool single;
  std::function<Answer(const MatrixXd&, Layout, const tsvd::Rank&, const tsvd::Options&, Centring)> solve;

  Answer operator()(const MatrixXd& A, Layout layout, const tsvd::Rank& rank, const tsvd::Options& options = {},
                    Centring centring = Centring::none) const {
    return solve(A, layout, rank, options, centring);
  }
};

const std::vector<Solver>& solvers();

inline constexpr tsvd::Method all_methods[] = {tsvd::Method::automatic, tsvd::Method::lanczos, tsvd::Method::gram,
                                               tsvd::Method::randomized};

/// What holds of any result: order, signs, orthonormal vectors, true residuals, no value too large. If it says that
/// it has converged, also that the residuals are small and that these are the values.
void verify(const MatrixXd& A, const Answer& answer, const VectorXd& values);

}  // namespace test
