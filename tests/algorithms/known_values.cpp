// Large problems with known values, through the public entry. TSVD_REPEAT=40 makes them 20 000.
#include <tsvd/tsvd.hpp>

#include "support/known.hpp"
#include "support/oracle.hpp"

using namespace test;
using namespace tsvd;

namespace {

/// No problem here needs a third of this, so more is a stall.
constexpr Index most_products = 60'000;

template <class T>
Result<T, Cpu> solve_and_check(const KnownProblem<T>& problem, Method method, const Strategy& restart = {},
                               const Expansion& expand = {}) {
  INFO(problem.description, ", by ", std::string(name(method)));
  Options options = problem.options;
  options.method = method;
  options.restart = restart;
  options.expand = expand;
  options.must_converge = false;
  Index products = 0;
  options.watch = [&](const Progress& progress) { products = progress.products; };
  options.cancel = [&] { return products > most_products; };
  Result<T, Cpu> result = svd(problem.A, problem.rank, options);
  if (method == Method::gram && !result.converged) return result;
  CHECK_MESSAGE(result.converged, result.hint);

  const auto [fewest, most] = problem.allowed_count();
  CHECK(std::ssize(result.s) >= fewest);
  CHECK(std::ssize(result.s) <= most);
  for (Index i = 0; i < std::ssize(result.s); ++i) {
    CAPTURE(i);
    // Where the products round more than usual, the residual says so. That excuses a factor of two here, and no more.
    const double usual = problem.allowed_error(i);
    const double allowed = std::clamp(result.residuals[i] * result.s[i], usual, 2 * usual);
    CHECK(std::abs(result.s[i] - problem.values[i]) <= allowed);
    if (problem.rank.by == Rank::By::threshold) CHECK(result.s[i] > problem.rank.level);
  }
  return result;
}

}  // namespace

TEST_CASE_TEMPLATE("auto and lanczos find the known values, and gram does or says that it has not", T, double, float) {
  const int cases = repeats(250);
  int in_stages = 0;
  int by_golub_kahan = 0;
  for (int i = 0; i < cases; ++i) {
    const int seed = std::is_same_v<T, float> ? 2 * i + 1 : 2 * i;
    const KnownProblem<T> problem = known_problem<T>(seed);
    const auto found = solve_and_check(problem, Method::automatic);
    in_stages += found.routes.back().name.find("stages") != std::string::npos ? 1 : 0;
    by_golub_kahan += found.method == Method::lanczos ? 1 : 0;
    solve_and_check(problem, Method::lanczos);
    solve_and_check(problem, Method::gram);
  }
  CHECK(in_stages > cases / 10);
  CHECK(by_golub_kahan < cases / 50);  // which only mends a result whose measured residuals fall short
}

TEST_CASE_TEMPLATE("narrowing and the restarts that widen Xnext keep the same promises", T, double, float) {
  const int cases = repeats(45);
  int searched = 0;
  for (int i = 0; i < cases; ++i) {
    const KnownProblem<T> problem = known_problem<T>(1'000'000 + (std::is_same_v<T, float> ? 2 * i + 1 : 2 * i));
    const Strategy restart = i % 3 == 0 ? restarts::plus_k : i % 3 == 1 ? restarts::refined : restarts::thick;
    const Expansion expand = i % 3 == 2 || i % 2 == 0 ? expansions::narrow : Expansion();
    CAPTURE(i);
    if (solve_and_check(problem, Method::automatic, restart, expand).search_products > 0) ++searched;
  }
  CHECK(searched > cases / 3);
  // Here the refined vectors differ from Ritz vectors by less than `keep` takes for rounding, but more than tol allows.
  solve_and_check(known_problem<double>(1'000'944), Method::automatic, restarts::refined, expansions::narrow);
}
