// Small inputs that break truncated-SVD solvers: dense and sparse, tall and wide, by every method on every device.
#include <numbers>

#include <tsvd/algorithms/restarts/strategies.hpp>

#include "support/cases.hpp"

using namespace test;
using namespace test::hard;
using namespace tsvd;
using std::numbers::pi;

namespace {

/// A matrix that is easy for every method: its values are 1, 1/2, ..., 1/100.
MatrixXd easy() { return rotated(300, 200, Values{1} + tail); }

/// The k largest values of differences(n).
Values values_of_differences(int n, int k) {
  return series(1, k, [n](double j) { return 2 * std::cos(j * pi / (2 * n)); });
}

struct Case {
  std::string name;
  MatrixXd A;
  Values values;  ///< the largest ones; their number is k
  Options options = {};
  std::optional<Method> may_fall_short = {};  ///< the method that may say that it has not converged
  Precision precision = Precision::both;
};

std::vector<Case> cases() {
  const auto near_one = [](double j) { return 1 - j * 1e-9; };
  const auto decades = [](double j) { return std::pow(10, -j); };
  std::vector<Case> all{
      // Copies and clusters.
      {.name = "the identity", .A = diagonal(300, 300, copies(1, 300)), .values = copies(1, 10)},
      {.name = "forty copies",
       .A = rotated(400, 300, copies(7, 40) + Values{6.9} + tail),
       .values = copies(7, 40) + Values{6.9, 0.5}},
      {.name = "a ring",
       .A = ring(200),
       .values = Values{2, 2} + copies(2 * std::cos(pi / 100), 4),
       .may_fall_short = Method::randomized},
      {.name = "k inside a tight cluster",
       .A = rotated(300, 200, series(0, 19, near_one) + tail),
       .values = series(0, 4, near_one),
       .options = {.tol = 1e-12},
       .may_fall_short = Method::randomized,
       .precision = Precision::only_double},
      {.name = "negative eigenvalues", .A = symmetric(102, Values{5, -9, -7} + tail), .values = {9, 7, 5}},
      {.name = "a cluster wider than the block",
       .A = rotated(300, 200, Values{1, 1 - 1e-10, 1 - 2e-10, 0.99} + tail),
       .values = copies(1, 3),
       .options = {.block = 2}},
      {.name = "two levels of copies",
       .A = diagonal(200, 200, copies(3, 23) + copies(2, 50) + copies(1, 127)),
       .values = copies(3, 23) + copies(2, 4)},

      // Zeros and tiny values.
      {.name = "all zeros", .A = MatrixXd::Zero(50, 40), .values = copies(0, 3)},
      {.name = "k above the rank", .A = rotated(500, 400, {9, 4, 2}), .values = Values{9, 4, 2} + copies(0, 9)},
      {.name = "all ones", .A = MatrixXd::Ones(60, 90), .values = {std::sqrt(5400), 0}},
      {.name = "singular 2 x 2, k = 1", .A = diagonal(2, 2, {3, 0}), .values = {3}},
      {.name = "singular 2 x 2, k = 2", .A = diagonal(2, 2, {3, 0}), .values = {3, 0}},
      {.name = "values over many decades",
       .A = rotated(200, 150, series(0, 14, decades)),
       .values = series(0, 11, decades),
       .options = {.tol = 1e-13},
       .may_fall_short = Method::gram,
       .precision = Precision::only_double},

      // Shapes and sizes of entries.
      {.name = "k is the short side", .A = differences(30), .values = values_of_differences(30, 29)},
      {.name = "one row", .A = Eigen::RowVector3d(2, 3, 6), .values = {7}},
      {.name = "one entry", .A = MatrixXd::Constant(1, 1, -4), .values = {4}},
      {.name = "very wide", .A = very_wide(), .values = {400, 300, 200}},
      {.name = "large whole numbers", .A = MatrixXd::Constant(300, 20, 0x1p40), .values = {0x1p40 * std::sqrt(6000)}},
      {.name = "regular 2 x 2", .A = diagonal(2, 2, {300, 5}), .values = {300, 5}},
  };
  const auto add_scaled = [&](double c, Precision precision) {
    all.push_back(
        {.name = fmt::format("scaled by {}", c), .A = c * easy(), .values = {c, c / 2, c / 3}, .precision = precision});
  };
  for (const double c : {1e-305, 1e-200, 1e-20, 1e200, 1e308}) add_scaled(c, Precision::only_double);
  for (const double c : {1e-30, 1e30}) add_scaled(c, Precision::only_float);
  return all;
}

void check_case(const Case& c, const Solver& solve, Method method, Layout layout, bool transposed) {
  INFO(c.name, " on ", solve.name, " by ", std::string(name(method)), ", sparse ", is_sparse(layout), ", transposed ",
       transposed);
  const MatrixXd A = transposed ? c.A.transpose() : c.A;
  Options options = c.options;
  options.method = method;
  if (method == Method::randomized) options.max_restarts = 40;
  const Answer answer = solve(A, layout, std::ssize(c.values), options);
  verify(A, answer, as_vector(c.values));
  CHECK_MESSAGE((answer.converged || c.may_fall_short == method), answer.hint);
}

}  // namespace

TEST_CASE("every method finds the values of each hard case") {
  for (const Case& c : cases())
    for (const Solver& solve : solvers()) {
      if (!applies_to(c.precision, solve)) continue;
      for (const Method method : all_methods)
        for (const Layout layout : {Layout::by_rows, Layout::csr})
          for (const bool transposed : {false, true})
            if (sampled()) check_case(c, solve, method, layout, transposed);
    }
}

TEST_CASE("narrowing, plus-k and the refined restart find them too") {
  for (Case c : cases())
    for (const Solver& solve : {solvers()[0], solvers().back()}) {
      if (!applies_to(c.precision, solve)) continue;
      for (const std::string name : {"thick", "plus-k", "refined"}) {
        INFO(name);
        c.options.restart = restarts::named(name);
        c.options.expand = expansions::named(name == "thick" ? "narrow" : "full");
        c.options.basis = std::ssize(c.values) + 24;
        if (sampled())
          check_case(c, solve, name == "refined" ? Method::automatic : Method::lanczos, Layout::csr, false);
      }
    }
}

TEST_CASE("LancSVD (Algorithm 2) stays orthonormal through breakdown") {
  for (const MatrixXd& A :
       {diagonal(300, 300, copies(1, 300)), MatrixXd(MatrixXd::Ones(60, 90)), diagonal(100, 100, {6, 5, 4, 3, 2, 1})})
    for (const Solver& solve : solvers())
      for (std::uint64_t seed = 0; seed < 20; ++seed) {
        const Layout layout = seed % 2 == 0 ? Layout::csr : Layout::by_rows;
        const Options options{.method = Method::lanczos, .block = 2, .basis = 16, .cycles = 2, .seed = seed};
        const Answer answer = solve(A, layout, 2, options);
        CHECK(skew(answer.U) + skew(answer.V) < 100 * answer.eps);
      }
}

TEST_CASE("extreme input is solved, or refused with the reason") {
  for (const Solver& solve : solvers())
    for (const Layout layout : {Layout::by_rows, Layout::by_columns, Layout::csr, Layout::csc}) {
      const Answer huge = solve(1e30 * easy(), layout, 3, {.method = Method::randomized, .cycles = 30});
      CHECK(huge.s[2] == doctest::Approx(1e30 / 3));
      const MatrixXd overflowing = MatrixXd::Constant(4, 4, solve.single ? 1e38 : 1e308);
      CHECK_THROWS_WITH_AS(solve(overflowing, layout, 1), doctest::Contains("overflows"), InputError);
      for (const double bad : {NAN, INFINITY, -INFINITY}) {
        MatrixXd A = easy();
        A(6, 8) = bad;
        CHECK_THROWS_WITH_AS(solve(A, layout, 3), doctest::Contains("entry (7, 9)"), InputError);
      }
      for (const Index k : {0, 201})
        CHECK_THROWS_WITH_AS(solve(easy(), layout, k), doctest::Contains("from 1 to 200"), InputError);
      CHECK_THROWS_WITH_AS(solve(MatrixXd(0, 5), layout, 1), doctest::Contains("empty"), InputError);
    }
}

TEST_CASE("a flat spectrum converges, or says that it has not") {
  const MatrixXd D = differences(1000);
  const VectorXd values = as_vector(values_of_differences(1000, 3));
  for (const Solver& solve : solvers())
    for (const Method method : all_methods) {
      if (solve.single) continue;
      INFO(solve.name, " by ", std::string(name(method)));
      const Answer cut_short =
          solve(D, Layout::csr, 3, {.tol = 1e-10, .method = method, .basis = 16, .max_restarts = 1});
      verify(D, cut_short, values);
      CHECK(cut_short.hint.find("max-restarts") != std::string::npos);
      CHECK((cut_short.s - values).maxCoeff() <= 0);

      const bool on_cpu = solve.name.starts_with("cpu");
      if (method == Method::randomized || (method == Method::gram && !on_cpu)) continue;
      const Answer full = solve(D, Layout::csr, 3, {.tol = 1e-10, .method = method});
      CHECK(full.converged);
      verify(D, full, values);
    }
}

TEST_CASE("the vectors have the same signs by any method, seed, precision and device") {
  const MatrixXd B = easy();
  const Answer first = solvers()[0](B, Layout::csr, 3);
  for (const Solver& solve : solvers())
    for (const Method method : all_methods)
      for (const std::uint64_t seed : {1, 3}) {
        const Answer answer = solve(B, Layout::csr, 3, {.method = method, .seed = seed});
        CHECK(distance(answer.V, first.V) + distance(answer.U, first.U) < 10 * answer.tol);
      }
}

TEST_CASE("a solve on several threads gives the same bits each time") {
  const MatrixXd B = gaussian(3300, 300) * VectorXd::LinSpaced(300, 1, 300).cwiseInverse().asDiagonal();
  for (const Solver& solve : {solvers()[0], solvers()[1]})  // the CPU's
    for (const Layout layout : {Layout::by_rows, Layout::csr})
      for (const Method method : all_methods) {
        const auto on_threads = [&](int threads) {
          return solve(B, layout, 3, {.method = method, .threads = threads});
        };
        const Answer answer = on_threads(3);
        const Answer again = on_threads(3);
        CHECK(distance(answer.U, again.U) + distance(answer.s, again.s) == 0);
        const double change = distance(answer.U, on_threads(1).U);
        // A change shows that the work was split. Rounding to float may hide it.
        if (!solve.single) CHECK(change > 0);
        CHECK(change < 10 * answer.tol);
      }
}
