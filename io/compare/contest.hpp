// The runs of a comparison on one matrix, whatever its scalar and device, for C++ and Python alike.
#pragma once

#include <map>
#include <tuple>

#include <tsvd/io/compare/comparison.hpp>

namespace tsvd {

struct CompareOptions {
  Options options = {.method = Method::gram};  ///< for each strategy's runs, but for `restart` and `seed`
  std::uint64_t seeds = 5;
  std::string output = "compare";  ///< the stem of the files; empty to print and write nothing
  /// True values by a matrix's name: k or more. Others are found by a wider block, to a tighter tolerance.
  std::map<std::string, std::vector<double>> reference = {};
  bool unrestarted = true;  ///< whether each b is also run in a basis that never fills
};

namespace detail {

/// What an entrant has returned.
struct Attempt {
  Report report = {};
  std::vector<double> values = {};
  std::vector<double> residual_norms = {};  ///< of a solver of the user's own, whose report has only its counts
  double skew = 0;
  double seconds = 0;
};

/// Our own solver, on the contest's matrix.
struct Stock {
  bool single;
  double precision;  ///< of a product
  int threads;
  std::string device = {};
  std::function<Attempt(Index k, const Options&)> solve = {};
};

class Contest {
 public:
  /// Finds the reference, unless `how` has it.
  Contest(std::string name, Index rows, Index cols, Stock stock, Index k, CompareOptions how);

  Index k() const { return k_; }
  /// The comparison's options, with that strategy.
  Options with_restart(Strategy restart) const;

  /// A run that has not been made yet.
  Run blank_run(std::string entrant, std::uint64_t seed) const;
  /// Makes it with those options. The solver may differ from the contest's in its precision and its device.
  void run_options(Run& run, Options options, const Stock& stock);
  /// Completes it with what a solver of the user's own has returned.
  void judge_own(Run& run, const Attempt& attempt) const;

 private:
  double tolerance(const Stock& stock) const;
  Options on_target(Options options) const;
  std::vector<Named<std::string>> settings(const Stock& stock) const;
  Index unrestarted(const Options& given, const Stock& stock);

  std::string name_;
  Index rows_;
  Index cols_;
  Stock stock_;
  Index k_;
  CompareOptions how_;
  Yardstick yardstick_;
  std::map<std::tuple<Method, Index, double, std::uint64_t, bool>, Index> unrestarted_;
};

}  // namespace detail
}  // namespace tsvd
