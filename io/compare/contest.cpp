#include <tsvd/io/compare/contest.hpp>

#include <tsvd/io/compare/compare.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Whether a function is this very one.
template <class Answer>
bool is_function(const std::function<Answer(const Cycle&)>& given, Answer (*stock)(const Cycle&)) {
  const auto* const plain = given.template target<decltype(stock)>();
  return plain && *plain == stock;
}

std::string restart_name(const Strategy& restart) {
  if (!restart) return "default";
  for (const StockRestart& stock : stock_restarts)
    if (is_function(restart, stock.strategy)) return std::string(stock.name);
  return "own";
}

std::string expansion_name(const Expansion& expand) {
  if (!expand) return "default";
  if (expand.target<expansions::Full>()) return "full";
  return is_function(expand, expansions::narrow) ? "narrow" : "own";
}

std::string size_or_default(Index size) { return size > 0 ? std::to_string(size) : "default"; }

std::vector<Named<std::string>> settings_of(const Options& options) {
  return {{"method", std::string(name(options.method))},
          {"restart", restart_name(options.restart)},
          {"expand", expansion_name(options.expand)},
          {"block", size_or_default(options.block)},
          {"basis", size_or_default(options.basis)},
          {"cycles", size_or_default(options.cycles)},
          {"max_restarts", options.max_restarts ? std::to_string(*options.max_restarts) : "default"},
          {"start", options.start.cols() > 0 ? "own" : "default"},
          {"guess", options.guess.cols() > 0 ? "own" : "default"},
          {"allowed", options.allowed ? "own" : "default"}};
}

double usual_tolerance(const Stock& stock) {
  return stock.single ? default_tolerance<float> : default_tolerance<double>;
}

void take(Run& run, const Attempt& attempt) {
  run.report = attempt.report;
  run.values = attempt.values;
  run.skew = attempt.skew;
  run.seconds = attempt.seconds;
}

/// The products of these options if their basis is doubled until it does not fill; 0 if it would be too large.
Index without_restart(const Stock& stock, Index k, Options options) try {
  options.max_restarts = 0;
  for (const Index r : {512, 1024, 2048}) {  // beyond which each convergence test takes seconds
    options.basis = r;
    if (const Report report = stock.solve(k, options).report; report.converged) return report.products;
  }
  return 0;
} catch (const TooLarge&) {
  return 0;
}

}  // namespace

Contest::Contest(std::string name, Index rows, Index cols, Stock stock, Index k, CompareOptions how)
    : name_(std::move(name)),
      rows_(rows),
      cols_(cols),
      stock_(std::move(stock)),
      k_(k),
      how_(std::move(how)),
      yardstick_{.reference = {}, .epsilon = stock_.precision, .long_side = std::max(rows, cols)} {
  check_options(rows, cols, k, on_target({}));
  if (!target_of(how_.options).traits.dominant) {
    const Options roughly{.tol = 0.1, .must_converge = false, .symmetric = how_.options.symmetric};
    yardstick_.norm = stock_.solve(1, roughly).report.norm;
  }
  if (const auto given = how_.reference.find(name_); given != how_.reference.end()) {
    require(std::ssize(given->second) >= k, "the reference for {} has fewer than {} values", name_, k);
    yardstick_.reference = wanted_of(given->second, k, how_.options.which);
    return;
  }
  const double tighter = std::min(tolerance(stock_), usual_tolerance(stock_)) / 10;
  const Attempt found = stock_.solve(k, on_target({.tol = tighter, .block = 8, .seed = how_.seeds}));
  if (found.report.converged) yardstick_.reference = found.values;
}

Options Contest::with_restart(Strategy restart) const {
  Options options = how_.options;
  options.restart = std::move(restart);
  return options;
}

Run Contest::blank_run(std::string entrant, std::uint64_t seed) const {
  Run run{.matrix = name_, .strategy = std::move(entrant), .seed = seed, .seconds = 0, .report = {}};
  run.tol = tolerance(stock_);
  run.settings = settings(stock_);
  run.settings.push_back({"method", "own"});
  return run;
}

void Contest::run_options(Run& run, Options options, const Stock& stock) {
  run.tol = options.tol.value_or(tolerance(stock));
  run.settings = settings(stock);
  std::ranges::move(settings_of(options), std::back_inserter(run.settings));
  options.tol = run.tol;
  options.seed = run.seed;
  take(run, stock.solve(k_, on_target(options)));
  judge(run, yardstick_, stock.precision);
  if (how_.unrestarted && options.method != Method::randomized) run.unrestarted = unrestarted(options, stock);
}

void Contest::judge_own(Run& run, const Attempt& attempt) const {
  take(run, attempt);
  report_residuals(run, attempt.residual_norms, yardstick_);
  judge(run, yardstick_, yardstick_.epsilon);
}

double Contest::tolerance(const Stock& stock) const { return how_.options.tol.value_or(usual_tolerance(stock)); }

/// Those options, for the values that the comparison is about.
Options Contest::on_target(Options options) const {
  options.which = how_.options.which;
  options.symmetric = how_.options.symmetric;
  options.must_converge = false;
  return options;
}

std::vector<Named<std::string>> Contest::settings(const Stock& stock) const {
  return {{"k", std::to_string(k_)},
          {"rows", std::to_string(rows_)},
          {"cols", std::to_string(cols_)},
          {"precision", stock.single ? "single" : "double"},
          {"threads", std::to_string(stock.threads)},
          {"which", std::string(name(how_.options.which))},
          {"symmetric", how_.options.symmetric ? "true" : "false"},
          {"device", stock.device},
          {"version", TSVD_VERSION}};
}

/// The products of full steps with the same b, tolerance and seed, in a basis that never fills. Entrants share them.
Index Contest::unrestarted(const Options& given, const Stock& stock) {
  const Method method = given.method == Method::automatic ? Method::gram : given.method;  // auto skips tests
  const Index b = std::max(given.block, given.start.cols());
  const std::tuple key{method, b, given.tol.value_or(0), given.seed, stock.single};
  if (!unrestarted_.contains(key))
    unrestarted_[key] =
        without_restart(stock, k_, on_target({.tol = given.tol, .method = method, .block = b, .seed = given.seed}));
  return unrestarted_[key];
}

template Attempt attempt_of(const Result<float, Cpu>&, double);
template Attempt attempt_of(const Result<double, Cpu>&, double);
template Attempt attempt_of(const Entrant<float>::Solver&, const Operator<float, Cpu>&, Index, double, std::uint64_t);
template Attempt attempt_of(const Entrant<double>::Solver&, const Operator<double, Cpu>&, Index, double, std::uint64_t);

}  // namespace detail

std::vector<Named<Strategy>> stock_strategies_and(const std::vector<Named<Strategy>>& yours) {
  std::vector<Named<Strategy>> all;
  for (const auto& [name, strategy] : detail::stock_restarts) all.push_back({std::string(name), strategy});
  all.insert(all.end(), yours.begin(), yours.end());
  return all;
}

}  // namespace tsvd
