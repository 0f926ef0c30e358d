// What `compare` finds, and how that is shown.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include <tsvd/algorithms/solver/result.hpp>
#include <tsvd/io/charts/chart.hpp>

namespace tsvd {

template <class Thing>
struct Named {
  std::string name;
  Thing thing;
};

/// Every run of a comparison.
struct Comparison {
  struct Run {
    std::string matrix;
    std::string strategy;  ///< the entrant's name
    std::uint64_t seed;
    double seconds;
    Report report;  ///< for a function: its counts, its measured residuals, and whether those meet the tolerance

    double tol = 0;
    std::vector<Named<std::string>> settings = {};  ///< what else it takes to repeat the run
    std::vector<double> values = {};                ///< as returned; none if the entrant threw
    double error = NAN;        ///< the largest error of a value, relative as a residual is; NaN without a reference
    double skew = NAN;         ///< the largest entry of U'U - I and V'V - I
    Index unrestarted = 0;     ///< the products with the same b and seed in a basis that never fills; 0 if unknown
    std::string failure = {};  ///< why the run does not count; empty if it does
  };
  std::vector<Run> runs;

  /// A row for each matrix and entrant, with medians over the seeds, and then each entrant's geometric means.
  std::string table() const;
  /// Writes STEM.csv with a row for each run, STEM-history.csv with a row for each convergence test, STEM.svg with the
  /// worst residual against products, and STEM-profile.svg with the performance profile.
  void write(const std::string& stem) const;
};

namespace detail {

using Run = Comparison::Run;

/// What the runs on one matrix are held to.
struct Yardstick {
  std::vector<double> reference;  ///< the true values, descending; none if they could not be found
  double epsilon;
  Index long_side;
  double norm = 0;  ///< of the matrix, if the values do not show it
};

/// The k of the values that are wanted, descending.
std::vector<double> wanted_of(std::vector<double> values, Index k, Which which);

/// Fills the report of a function's run from the residual norms of its triplets.
void report_residuals(Run& run, const std::vector<double>& norms, const Yardstick& yardstick);
/// Sets the run's error and failure, from its values, report and skew. `epsilon` is that of the run's own precision.
void judge(Run& run, const Yardstick& yardstick, double epsilon);

/// Throws now what `write` would throw after all the runs.
void require_writable(const std::string& stem);

/// The worst residual against products: a chart for each matrix, and a median with a band for each entrant.
std::vector<Chart> residual_charts(const std::vector<Run>& runs);
/// Dolan and More's performance profile in products. A problem is a matrix with a seed.
Chart performance_profile(const std::vector<Run>& runs);

/// The runs of one entrant on one matrix, which differ only in their seeds.
using Seeds = std::vector<const Run*>;
Seeds runs_of(const std::vector<Run>& runs, const std::string& matrix, const std::string& entrant);
Index failures_of(const std::vector<Run>& runs, const std::string& entrant);
/// The matrices' or the entrants' names, in the order in which they first appear.
std::vector<std::string> names_in(const std::vector<Run>& runs, std::string Run::*field);

/// All NaN if there is no number among the samples.
struct Spread {
  explicit Spread(std::vector<double> samples);
  double least = NAN;
  double median = NAN;
  double most = NAN;
};

}  // namespace detail
}  // namespace tsvd
