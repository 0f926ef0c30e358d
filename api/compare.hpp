// Compares restart strategies over several matrices and seeds.
#pragma once

#include <string>

#include <tsvd/api/tsvd.hpp>

namespace tsvd {

template <class Thing>
struct Named {
  std::string name;
  Thing thing;
};

/// Every run of a comparison.
struct Comparison {
  struct Run {
    std::string matrix, strategy;
    std::uint64_t seed;
    double seconds;
    Report report;
  };
  std::vector<Run> runs;

  /// Products, time and worst residual for each matrix and strategy: the median over seeds, and the range.
  std::string table() const;
  /// Writes STEM.csv, with a row for each run, and STEM.svg, with the worst residual against products.
  void write(const std::string& stem) const;
};

/// The stock strategies, and then yours.
std::vector<Named<Strategy>> stock_strategies_and(const std::vector<Named<Strategy>>& yours = {});

struct CompareOptions {
  Options options = {.method = Method::gram};  ///< for every run; `restart` and `seed` are overridden
  std::uint64_t seeds = 5;
  std::string output = "compare";  ///< the stem of the files; empty to print and write nothing
};

/// Runs each strategy on each matrix with each seed, prints the table and writes the files.
template <Scalar T = double, Device D = Cpu>
Comparison compare(const std::vector<Named<Operator<T, D>>>& matrices, const std::vector<Named<Strategy>>& strategies,
                   Index k, const CompareOptions& how = {}) {
  Comparison all;
  Options options = how.options;
  options.must_converge = false;
  for (const auto& [matrix, A] : matrices)
    for (const auto& [strategy, restart] : strategies)
      for (std::uint64_t seed = 0; seed < how.seeds; ++seed) {
        options.seed = seed;
        options.restart = restart;
        const double started = detail::now();
        const Report report = svd(A, k, options);
        const double seconds = detail::now() - started;
        all.runs.push_back(
            {.matrix = matrix, .strategy = strategy, .seed = seed, .seconds = seconds, .report = report});
      }
  if (!how.output.empty()) {
    fmt::print("{}", all.table());
    all.write(how.output);
  }
  return all;
}

}  // namespace tsvd
