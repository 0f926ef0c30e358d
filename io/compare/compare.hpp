// Compares restart strategies, settings and solvers of your own over several matrices and seeds.
#pragma once

#include <string>
#include <variant>

#include <tsvd/api/tsvd.hpp>
#include <tsvd/io/compare/contest.hpp>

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

namespace detail {

template <Scalar T, Device D>
double skew_of(const View<T, D>& Q) {
  if (Q.cols() == 0) return 0;
  return HostMatrix<T>(column_maxima(to_host(column_maxima(Q.t() * Q - identity()))))(0);
}

template <Scalar T, Device D>
Attempt attempt_of(const Result<T, D>& result, double seconds) {
  return {.report = result,
          .values = {result.s.begin(), result.s.end()},
          .skew = std::max(skew_of(result.U), skew_of(result.V)),
          .seconds = seconds};
}

/// Runs a solver of the user's own, counts its products, and measures what it returns.
template <Scalar T, Device D>
Attempt attempt_of(const typename Entrant<T, D>::Solver& solver, const Operator<T, D>& A, Index k, double tol,
                   std::uint64_t seed) {
  const Operator<T, D> counted = A.counting();
  const double started = now();
  const auto [U, s, V] = solver(counted, k, tol, seed);
  Attempt attempt{.seconds = now() - started};
  attempt.report.products = counted.counts().products;
  attempt.report.passes = counted.counts().passes;
  require(U.cols() == k && s.rows() == k && V.cols() == k,
          "it returned {} columns in U, {} values and {} in V, for k = {}", U.cols(), s.rows(), V.cols(), k);
  require(std::isfinite(norm(s) + norm(U) + norm(V)), "it returned a number that is not finite");

  const HostMatrix<T> left = to_host(column_norms(A * V - U * diag(to_device(s))));
  const HostMatrix<T> right = to_host(column_norms(A.t() * U - V * diag(to_device(s))));
  for (Index i = 0; i < k; ++i) {
    attempt.values.push_back(s(i));
    attempt.residual_norms.push_back(std::max(left(i), right(i)));
  }
  attempt.skew = std::max(skew_of(U), skew_of(V));
  return attempt;
}

// These are compiled once, in contest.cpp.
extern template Attempt attempt_of(const Result<float, Cpu>&, double);
extern template Attempt attempt_of(const Result<double, Cpu>&, double);
extern template Attempt attempt_of(const Entrant<float>::Solver&, const Operator<float, Cpu>&, Index, double,
                                   std::uint64_t);
extern template Attempt attempt_of(const Entrant<double>::Solver&, const Operator<double, Cpu>&, Index, double,
                                   std::uint64_t);

template <Scalar T, Device D>
Stock stock_solver(const Operator<T, D>& A) {
  Stock stock{.single = std::same_as<T, float>, .precision = A.map().precision, .threads = A.device().threads()};
  if constexpr (requires { D::name; }) stock.device = D::name;
  stock.solve = [A](Index k, const Options& options) {
    const double started = now();
    const Result<T, D> result = svd(A, k, options);
    return attempt_of(result, now() - started);
  };
  return stock;
}

/// What the entrant throws becomes the run's failure.
template <Scalar T, Device D>
Run run_entrant(Contest& contest, const Operator<T, D>& A, const Entrant<T, D>& entrant, std::uint64_t seed) {
  Run run = contest.blank_run(entrant.name, seed);
  try {
    if (const auto* const options = std::get_if<Options>(&entrant.what))
      contest.run_options(run, *options, stock_solver(A));
    else if (const auto* const restart = std::get_if<Strategy>(&entrant.what))
      contest.run_options(run, contest.with_restart(*restart), stock_solver(A));
    else
      contest.judge_own(
          run, attempt_of(std::get<typename Entrant<T, D>::Solver>(entrant.what), A, contest.k(), run.tol, seed));
  } catch (const std::exception& error) {
    run.failure = fmt::format("error: {}", error.what());
  }
  return run;
}

}  // namespace detail

/// Runs each entrant on each matrix with each seed, checks what it returns, prints the table and writes the files.
template <Scalar T = double, Device D = Cpu>
Comparison compare(const std::vector<Named<Operator<T, D>>>& matrices,
                   const std::type_identity_t<std::vector<Entrant<T, D>>>& entrants, Index k,
                   const CompareOptions& how = {}) {
  if (!how.output.empty()) detail::require_writable(how.output);
  std::vector<detail::Contest> contests;  // all are made first, so that a bad request costs no finished run
  for (const auto& [name, A] : matrices)
    contests.emplace_back(name, A.rows(), A.cols(), detail::stock_solver(A), k, how);

  Comparison all;
  for (std::size_t i = 0; i < contests.size(); ++i)
    for (const Entrant<T, D>& entrant : entrants)
      for (std::uint64_t seed = 0; seed < how.seeds; ++seed)
        all.runs.push_back(detail::run_entrant(contests[i], matrices[i].thing, entrant, seed));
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
