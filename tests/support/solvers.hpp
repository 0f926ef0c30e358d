// The solver on each device and in each precision behind one type, so that tests of whole solves compile once.
#pragma once

#include <tsvd/algorithms/solver/result.hpp>

#include "oracle.hpp"

namespace test {

/// A result of any device and precision, on the host and in double.
struct Answer : tsvd::Report {
  MatrixXd U, V;
  VectorXd s;
  double eps = 0;  ///< the machine epsilon of the solve
  double tol = 0;  ///< the tolerance that was in force
};

enum class Centring { none, centre, scale };

/// Runs svd, or pca if there is centring. It returns an answer that has not converged, and does not throw it.
struct Solver {
  std::string name;
  bool single;  ///< whether it works in float
  std::function<Answer(const MatrixXd&, Layout, const tsvd::Rank&, const tsvd::Options&, Centring)> solve;

  Answer operator()(const MatrixXd& A, Layout layout, const tsvd::Rank& rank, const tsvd::Options& options = {},
                    Centring centring = Centring::none) const {
    return solve(A, layout, rank, options, centring);
  }
};

/// Double and then float for each device, the CPU first.
const std::vector<Solver>& solvers();

inline constexpr tsvd::Method all_methods[] = {tsvd::Method::automatic, tsvd::Method::lanczos, tsvd::Method::gram,
                                               tsvd::Method::randomized};

/// Checks what holds of any result: order, signs, orthonormal vectors, true residuals. If it says that it has
/// converged, also that the residuals are small and that these are the values. The largest singular values are
/// approached `from_below`, so none may be too large.
void verify(const MatrixXd& A, const Answer& answer, const VectorXd& values, bool from_below = true);

}  // namespace test
