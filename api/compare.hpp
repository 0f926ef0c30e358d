// Compares restart strategies, settings and solvers of your own over several matrices and seeds.
#pragma once

#include <map>
#include <string>
#include <variant>

#include <tsvd/api/comparison.hpp>
#include <tsvd/api/tsvd.hpp>

namespace tsvd {

/// The stock strategies, and then yours.
std::vector<Named<Strategy>> stock_strategies_and(const std::vector<Named<Strategy>>& yours = {});

/// One of the things that are compared.
template <Scalar T = double, Device D = Cpu>
struct Entrant {
  /// Returns k triplets of A, in any order. Its products with A are counted.
  using Solver = std::function<Triplets<T, D>(const Operator<T, D>& A, Index k, double tol, std::uint64_t seed)>;

  /// A restart, which runs with the comparison's options.
  Entrant(std::string label, Strategy restart) : name(std::move(label)), what(std::move(restart)) {}
  Entrant(Named<Strategy> restart) : Entrant(std::move(restart.name), std::move(restart.thing)) {}
  /// Options that are taken as they are, but for the seed, `which` and `symmetric`, and the tolerance if they have
  /// none. This is a template so that `{}` means the default restart.
  template <class = void>
  Entrant(std::string label, Options options) : name(std::move(label)), what(std::move(options)) {}
  template <std::invocable<const Operator<T, D>&, Index, double, std::uint64_t> Function>
  Entrant(std::string label, Function solver) : name(std::move(label)), what(Solver(std::move(solver))) {}

  std::string name;
  std::variant<Strategy, Options, Solver> what;
};

struct CompareOptions {
  Options options = {.method = Method::gram};  ///< for each strategy's runs, but for `restart` and `seed`
  std::uint64_t seeds = 5;
  std::string output = "compare";  ///< the stem of the files; empty to print and write nothing
  /// True values by a matrix's name: k or more. Others are found by a wider block, to a tighter tolerance.
  std::map<std::string, std::vector<double>> reference = {};
  bool unrestarted = true;  ///< whether each b is also run in a basis that never fills
};

namespace detail {

/// Options as text. Without any, the entrant is a function.
std::vector<Named<std::string>> settings_of(const std::optional<Options>& options);

/// Runs entrants on one matrix.
template <Scalar T, Device D>
class Contest {
 public:
  Contest(const Named<Operator<T, D>>& matrix, Index k, const CompareOptions& how)
      : name_(matrix.name), A_(matrix.thing), k_(k), how_(how), yardstick_(yardstick()) {}

  /// What the entrant throws becomes the run's failure.
  Run run(const Entrant<T, D>& entrant, std::uint64_t seed) {
    const std::optional<Options> options = options_of(entrant, seed);
    Run run{.matrix = name_, .strategy = entrant.name, .seed = seed, .seconds = 0, .report = {}};
    run.tol = options ? *options->tol : tol();
    run.settings = settings(options);
    try {
      if (options)
        run_options(*options, run);
      else
        run_function(std::get<typename Entrant<T, D>::Solver>(entrant.what), run);
      judge(run, yardstick_);
    } catch (const std::exception& error) {
      run.failure = fmt::format("error: {}", error.what());
    }
    if (options && how_.unrestarted && !run.values.empty()) run.unrestarted = unrestarted(*options);
    return run;
  }

 private:
  double tol() const { return how_.options.tol.value_or(default_tolerance<T>); }

  /// Those options, for the values that the comparison is about.
  Options on_target(Options options) const {
    options.which = how_.options.which;
    options.symmetric = how_.options.symmetric;
    options.must_converge = false;
    return options;
  }

  Yardstick yardstick() const {
    Yardstick made{.reference = {}, .epsilon = A_.map().precision, .long_side = std::max(A_.rows(), A_.cols())};
    if (!wants_top_of_svd(how_.options)) made.norm = svd(A_, 1, {.tol = 0.1, .must_converge = false}).norm;
    if (const auto given = how_.reference.find(name_); given != how_.reference.end()) {
      require(std::ssize(given->second) >= k_, "the reference for {} has fewer than {} values", name_, k_);
      made.reference = wanted_of(given->second, k_, how_.options.which);
      return made;
    }
    const double tighter = std::min(tol(), default_tolerance<T>) / 10;
    const auto result = svd(A_, k_, on_target({.tol = tighter, .block = 8, .seed = how_.seeds}));
    if (result.converged) made.reference.assign(result.s.begin(), result.s.end());
    return made;
  }

  std::optional<Options> options_of(const Entrant<T, D>& entrant, std::uint64_t seed) const {
    Options options = how_.options;
    if (const auto* const own = std::get_if<Options>(&entrant.what))
      options = *own;
    else if (const auto* const restart = std::get_if<Strategy>(&entrant.what))
      options.restart = *restart;
    else
      return std::nullopt;
    options.tol = options.tol.value_or(tol());
    options.seed = seed;
    return on_target(options);
  }

  std::vector<Named<std::string>> settings(const std::optional<Options>& options) const {
    std::vector<Named<std::string>> all{{"k", std::to_string(k_)},
                                        {"rows", std::to_string(A_.rows())},
                                        {"cols", std::to_string(A_.cols())},
                                        {"precision", std::same_as<T, float> ? "single" : "double"},
                                        {"threads", std::to_string(A_.device().threads())}};
    if (!wants_top_of_svd(how_.options)) {
      all.push_back({"which", std::string(name(how_.options.which))});
      all.push_back({"symmetric", how_.options.symmetric ? "true" : "false"});
    }
    if constexpr (requires { D::name; }) all.push_back({"device", std::string(D::name)});
    std::ranges::move(settings_of(options), std::back_inserter(all));
    return all;
  }

  static double skew_of(const View<T, D>& Q) {
    if (Q.cols() == 0) return 0;
    return HostMatrix<T>(column_maxima(to_host(column_maxima(Q.t() * Q - identity()))))(0);
  }

  void run_options(const Options& options, Run& run) const {
    const double started = now();
    const Result<T, D> result = svd(A_, k_, options);
    run.seconds = now() - started;
    run.report = result;
    run.values.assign(result.s.begin(), result.s.end());
    run.skew = std::max(skew_of(result.U), skew_of(result.V));
  }

  void run_function(const typename Entrant<T, D>::Solver& solver, Run& run) const {
    const Operator<T, D> counted = A_.counting();
    const double started = now();
    const auto [U, s, V] = solver(counted, k_, run.tol, run.seed);
    run.seconds = now() - started;
    run.report.products = counted.counts().products;
    run.report.passes = counted.counts().passes;
    require(U.cols() == k_ && s.rows() == k_ && V.cols() == k_,
            "it returned {} columns in U, {} values and {} in V, for k = {}", U.cols(), s.rows(), V.cols(), k_);
    require(std::isfinite(norm(s) + norm(U) + norm(V)), "it returned a number that is not finite");

    const HostMatrix<T> left = to_host(column_norms(A_ * V - U * diag(to_device(s))));
    const HostMatrix<T> right = to_host(column_norms(A_.t() * U - V * diag(to_device(s))));
    std::vector<double> norms;
    for (Index i = 0; i < k_; ++i) {
      run.values.push_back(s(i));
      norms.push_back(std::max(left(i), right(i)));
    }
    report_residuals(run, norms, yardstick_);
    run.skew = std::max(skew_of(U), skew_of(V));
  }

  /// The products of full steps with the same b, tolerance and seed, in a basis that never fills. Entrants share them.
  Index unrestarted(const Options& given) {
    if (given.method == Method::randomized) return 0;
    const Method method = given.method == Method::automatic ? Method::gram : given.method;  // auto skips tests
    const Index b = std::max(given.block, given.start.cols());
    const std::tuple key{method, b, *given.tol, given.seed};
    if (!unrestarted_.contains(key))
      unrestarted_[key] =
          without_restart(on_target({.tol = given.tol, .method = method, .block = b, .seed = given.seed}));
    return unrestarted_[key];
  }

  /// The products of these options if their basis is doubled until it does not fill; 0 if it would be too large.
  Index without_restart(Options options) const try {
    options.max_restarts = 0;
    for (const Index r : {512, 1024, 2048}) {  // beyond which each convergence test takes seconds
      options.basis = r;
      if (const Report report = svd(A_, k_, options); report.converged) return report.products;
    }
    return 0;
  } catch (const TooLarge&) {
    return 0;
  }

  std::string name_;
  Operator<T, D> A_;
  Index k_;
  const CompareOptions& how_;
  Yardstick yardstick_;
  std::map<std::tuple<Method, Index, double, std::uint64_t>, Index> unrestarted_;
};

}  // namespace detail

/// Runs each entrant on each matrix with each seed, checks what it returns, prints the table and writes the files.
template <Scalar T = double, Device D = Cpu>
Comparison compare(const std::vector<Named<Operator<T, D>>>& matrices,
                   const std::type_identity_t<std::vector<Entrant<T, D>>>& entrants, Index k,
                   const CompareOptions& how = {}) {
  if (!how.output.empty()) detail::require_writable(how.output);
  std::vector<detail::Contest<T, D>> contests;  // all are made first, so that a bad request costs no finished run
  for (const auto& matrix : matrices) contests.emplace_back(matrix, k, how);

  Comparison all;
  for (detail::Contest<T, D>& contest : contests)
    for (const Entrant<T, D>& entrant : entrants)
      for (std::uint64_t seed = 0; seed < how.seeds; ++seed) all.runs.push_back(contest.run(entrant, seed));
  if (!how.output.empty()) {
    fmt::print("{}", all.table());
    all.write(how.output);
  }
  return all;
}

/// The same for a list of strategies, such as `stock_strategies_and` makes.
template <Scalar T = double, Device D = Cpu, std::same_as<Strategy> S>
Comparison compare(const std::vector<Named<Operator<T, D>>>& matrices, const std::vector<Named<S>>& strategies, Index k,
                   const CompareOptions& how = {}) {
  return compare<T, D>(matrices, std::vector<Entrant<T, D>>(strategies.begin(), strategies.end()), k, how);
}

}  // namespace tsvd
