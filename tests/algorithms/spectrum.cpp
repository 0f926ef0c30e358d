// The hard cases, turned to eigenvalues and to the smallest singular values; and the detours that those may take.
#include <numbers>
#include <numeric>

#include <tsvd/algorithms/restarts/strategies.hpp>

#include "support/cases.hpp"
#include "support/devices.hpp"

using namespace test;
using namespace test::hard;
using namespace tsvd;

namespace spectrum {
namespace {

struct Case {
  std::string name;
  MatrixXd A;
  Values values;  ///< all of them, in any order
  Index k;
  Options options = {};
  Precision precision = Precision::both;
};

/// The k that are wanted, descending.
VectorXd wanted(Values values, Index k, Which which) {
  const auto size = [](double value) { return std::abs(value); };
  std::ranges::sort(values, std::greater<>());
  if (which == Which::smallest) std::ranges::reverse(values);
  if (which == Which::largest_magnitude) std::ranges::sort(values, std::greater<>(), size);
  if (which == Which::smallest_magnitude) std::ranges::sort(values, std::less<>(), size);
  if (which == Which::both_ends) std::rotate(values.begin(), values.end() - k / 2, values.end());
  values.resize(k);
  std::ranges::sort(values, std::greater<>());
  return as_vector(values);
}

Values times(double c, Values values) {
  for (double& value : values) value *= c;
  return values;
}

const Values bulk = series(1, 80, [](double j) { return 2 + j / 40; });
const Values close = series(0, 19, [](double j) { return 1 + j * 1e-9; });
const Values decades = series(0, 14, [](double j) { return std::pow(10, -j); });

/// The values of differences(n), whose squares, with a zero, are those of a path's Laplacian.
Values of_differences(int n) {
  return series(1, n - 1, [n](double j) { return 2 * std::cos(j * std::numbers::pi / (2 * n)); });
}

MatrixXd laplacian_of_path(Index n) { return test::times(differences(n).transpose(), differences(n)); }
Values of_path(int n) {
  return series(0, n - 1, [n](double j) { return std::pow(2 * std::sin(j * std::numbers::pi / (2 * n)), 2); });
}

void add_scaled(std::vector<Case>& all, const Case& plain) {
  for (const double c : {1e-200, 1e200, 1e-30, 1e30}) {
    const Precision precision = std::abs(std::log10(c)) > 100 ? Precision::only_double : Precision::only_float;
    all.push_back({fmt::format("scaled by {}", c), c * plain.A, times(c, plain.values), plain.k, {}, precision});
  }
}

std::vector<Case> symmetric_cases() {
  const auto with = [](std::string name, const Values& values, Index k, Options options = {},
                       Precision precision = Precision::both) {
    return Case{std::move(name), symmetric(std::ssize(values), values), values, k, std::move(options), precision};
  };
  MatrixXd components = MatrixXd::Zero(120, 120);
  Values of_components;
  for (Index first = 0; first < 120; first += 10) {
    components.block(first, first, 10, 10) = laplacian_of_path(10);
    of_components = of_components + of_path(10);
  }
  std::vector<Case> all{
      {"the identity", MatrixXd::Identity(100, 100), copies(1, 100), 10},
      with("copies at both ends and in the middle",
           copies(7, 11) + copies(-6, 11) + copies(0.5, 11) + Values{6.9, -5.9, -0.6} + bulk, 12),
      with("a tight cluster", close + bulk, 5, {.tol = 1e-12}, Precision::only_double),
      with("signs", Values{5, -9, -7, 0.1, -0.2} + bulk, 3),
      with("a cluster wider than the block", Values{-1, -1 + 1e-10, -1 + 2e-10, -0.99} + bulk, 3, {.block = 2}),
      with("a lone value near zero, and a nearer crowd",
           series(0, 79, [](double j) { return -1 - j; }) + Values{2, 900}, 1),
      {"twelve components", components, of_components, 13},
      {"all zeros", MatrixXd::Zero(50, 50), copies(0, 50), 3},
      with("k above the rank", Values{9, -4, 2} + copies(0, 97), 12),
      {"all ones", MatrixXd::Ones(60, 60), Values{60} + copies(0, 59), 2},
      with("many decades", decades + copies(0, 40), 12, {.tol = 1e-13}, Precision::only_double),
      {"k is n", laplacian_of_path(30), of_path(30), 30},
      {"singular 2 x 2", diagonal(2, 2, {-3, 0}), {-3, 0}, 1},
      {"one entry", MatrixXd::Constant(1, 1, -4), {-4}, 1},
  };
  add_scaled(all, with("", Values{-9, 7, 0.3} + bulk, 3));
  return all;
}

std::vector<Case> singular_cases() {
  const auto with = [](std::string name, Index m, const Values& values, Index k, Options options = {},
                       Precision precision = Precision::both) {
    return Case{std::move(name), rotated(m, std::ssize(values), values), values, k, std::move(options), precision};
  };
  std::vector<Case> all{
      {"the identity", MatrixXd::Identity(100, 100), copies(1, 100), 10},
      with("eleven copies", 130, copies(0.5, 11) + Values{0.6} + bulk, 12),
      with("a tight cluster", 130, close + bulk, 5, {.tol = 1e-12}, Precision::only_double),
      with("a cluster wider than the block", 130, Values{1, 1 + 1e-10, 1 + 2e-10, 1.01} + bulk, 3, {.block = 2}),
      {"all zeros", MatrixXd::Zero(50, 40), copies(0, 40), 3},
      with("nearly all zeros", 130, Values{9, 4, 2} + copies(0, 97), 12),
      with("zeros, square", 86, copies(0, 6) + bulk, 7),
      {"zero rows and columns", diagonal(86, 86, bulk), copies(0, 6) + bulk, 7},
      with("tiny values that are not zero", 130, Values{1e-13, 1e-10, 1e-6} + bulk, 4, {}, Precision::only_double),
      with("many decades", 40, decades, 12, {.tol = 1e-13}, Precision::only_double),
      {"all ones", MatrixXd::Ones(60, 90), Values{std::sqrt(5400)} + copies(0, 59), 2},
      {"k is the short side", differences(30), of_differences(30), 29},
      {"singular 2 x 2", diagonal(2, 2, {3, 0}), {3, 0}, 1},
      {"one row", Eigen::RowVector3d(2, 3, 6), {7}, 1},
      {"very wide", very_wide().leftCols(10000), {200, 150, 100, 50}, 3},
  };
  add_scaled(all, with("", 100, Values{0.3, 0.7} + bulk, 3));
  return all;
}

Answer check(const Case& c, const Solver& solve, Layout layout = Layout::csr) {
  const Options& options = c.options;
  INFO(c.name, " on ", solve.name, " by ", std::string(name(options.method)), ", ", std::string(name(options.which)));
  Answer answer = solve(c.A, layout, c.k, options);
  CHECK_MESSAGE(answer.converged, answer.hint);
  CHECK(answer.norm <= wanted(c.values, 1, Which::largest_magnitude).cwiseAbs()[0] * (1 + 1e-3));
  verify(c.A, answer, wanted(c.values, c.k, options.which), /*from_below=*/false);
  return answer;
}

/// `auto` on dense storage, which factors most of these, and Lanczos on sparse.
void check_both_methods(Case c) {
  for (const Solver& solve : solvers())
    for (const Method method : {Method::automatic, Method::lanczos}) {
      c.options.method = method;
      if (applies_to(c.precision, solve) && sampled())
        check(c, solve, method == Method::lanczos ? Layout::csr : Layout::by_rows);
    }
}

/// Solves diag(d), checks the values, and returns whether that took a filter.
bool is_filtered(const Values& d, const Options& options) {
  const Result<double, Cpu> found = svd(make_operator(Cpu(), sparse_diagonal(d)), 3, options);
  CHECK(distance(as_vector(found.s), wanted(d, 3, options.which)) < 1e-9);
  return found.routes.back().name.find("Chebyshev") != std::string::npos;
}

}  // namespace

TEST_CASE("each part of the spectrum of each symmetric hard case is found") {
  for (Case c : symmetric_cases())
    for (const Which which :
         {Which::largest_magnitude, Which::largest, Which::smallest, Which::smallest_magnitude, Which::both_ends}) {
      c.options.symmetric = true;
      c.options.which = which;
      check_both_methods(c);
    }
}

TEST_CASE("the smallest triplets of each hard case are found, tall and wide") {
  for (Case c : singular_cases()) {
    c.options.which = Which::smallest;
    check_both_methods(c);
    c.A.transposeInPlace();
    check_both_methods(c);
  }
}

TEST_CASE("every restart and narrowing serve the other ends, and miss no copy") {
  Case small = singular_cases()[1];
  Case signs = symmetric_cases()[1];
  small.options = {.method = Method::lanczos, .basis = 36, .which = Which::smallest};
  signs.options = {.method = Method::lanczos, .basis = 36, .symmetric = true};
  for (Case c : {small, signs})
    for (const std::string name : {"thick", "dynamic", "harmonic", "plus-k", "refined"}) {
      INFO(name);
      c.options.restart = restarts::named(name);
      c.options.expand = expansions::named(name == "thick" ? "narrow" : "full");
      CHECK(check(c, solvers()[0]).restarts > 0);
    }
}

TEST_CASE("a filter finds what plain Lanczos does on an even spectrum, and is not taken beside outliers") {
  const Values even = series(1, 3000, [](double j) { return j / 1000 - 1; });
  for (const Which which : {Which::largest, Which::smallest, Which::largest_magnitude})
    CHECK(is_filtered(even, {.which = which, .symmetric = true}));
  CHECK(is_filtered(times(-1, even), {.symmetric = true}));
  CHECK(is_filtered(even + copies(2.001, 3), {.block = 2, .symmetric = true}));
  CHECK(is_filtered(series(1, 3000, [](double j) { return std::sqrt(1 + j / 100); }), {.which = Which::smallest}));
  CHECK(!is_filtered(even, {.restart = restarts::thick, .symmetric = true}));
  CHECK(!is_filtered(even + Values{300, 900}, {.which = Which::smallest, .symmetric = true}));
}

TEST_CASE("an isolated end does not win over a crowded one of larger magnitude") {
  for (const double sign : {1, -1})
    for (const Method method : {Method::automatic, Method::lanczos}) {
      const Input<double> A = sparse_diagonal(times(sign, evenly(0, 1, 10'000) + Values{-0.997}));
      CHECK(eigs(A, 1, {.method = method}).values[0] == doctest::Approx(sign));
      // Here the crowded end has given a value already, and the other has a cluster that fills a restart.
      const Values cluster = evenly(-0.997, -0.99699, 30);
      const Input<double> B = sparse_diagonal(times(sign, evenly(0, 1, 3000) + cluster + Values{1.5}));
      CHECK(as_vector(eigs(B, 2, {.method = method}).values).sum() == doctest::Approx(2.5 * sign));
    }
}

TEST_CASE("a filter keeps to the work that the limit on restarts allows") {
  const Input<double> A = sparse_diagonal(of_path(6000));
  for (const Index limit : {3, 40}) {
    Options options{.max_restarts = limit, .must_converge = false};
    const auto filtered = eigs(A, 1, options);
    options.restart = restarts::thick;
    CHECK(!filtered.converged);
    CHECK(filtered.products < 2 * eigs(A, 1, options).products);
  }
}

TEST_CASE("a slow iteration on a small matrix ends in a dense eigensolver") {
  const Values graded = series(0, 299, [](double j) { return std::pow(10, -j / 30); });
  const Case c{"graded", diagonal(300, 300, graded), graded, 2, {.which = Which::smallest, .symmetric = true}};
  for (const Solver& solve : {solvers()[0], solvers()[solvers().size() - 2]}) {
    const Answer answer = check(c, solve);
    CHECK(answer.history.size() > 1);
    CHECK(answer.history.back().residuals == Values{0, 0});  // which no iteration estimates
  }
}

TEST_CASE("a matrix that is not symmetric is refused by an entry, and so is what eigenvalues cannot be asked for") {
  for (const Solver& solve : solvers())
    for (const Layout layout : {Layout::by_rows, Layout::csr}) {
      MatrixXd A = ring(200);
      A(6, 8) = 0.25;
      CHECK_THROWS_WITH_AS(solve(A, layout, 2, {.symmetric = true}), doctest::Contains("(7, 9) is 0.25"), InputError);
      A(6, 8) = NAN;
      CHECK_THROWS_WITH_AS(solve(A, layout, 2, {.symmetric = true}), doctest::Contains("entry (7, 9)"), InputError);
      const MatrixXd overflowing = MatrixXd::Constant(4, 4, solve.single ? -1e38 : -1e308);
      CHECK_THROWS_WITH_AS(solve(overflowing, layout, 1, {.symmetric = true}), doctest::Contains("overflows"),
                           InputError);
    }
  const auto refuses = [](const MatrixXd& A, const Rank& rank, const Options& options, const char* why,
                          Centring centring = Centring::none) {
    CHECK_THROWS_WITH_AS(solvers()[0](A, Layout::csr, rank, options, centring), doctest::Contains(why), InputError);
  };
  refuses(differences(9), 1, {.symmetric = true}, "square");
  refuses(ring(9), 10, {.symmetric = true}, "from 1 to 9");
  refuses(ring(9), threshold(1), {.symmetric = true}, "give k");
  refuses(ring(9), energy(0.5), {.which = Which::smallest}, "give k");
  refuses(ring(9), 1, {.method = Method::randomized, .which = Which::smallest}, "largest singular values only");
  refuses(ring(9), 2, {.which = Which::both_ends}, "symmetric");
  refuses(ring(9), 2, {.symmetric = true}, "centring", Centring::centre);
}

TEST_CASE("a cancelled solve returns true residuals, from any part") {
  const Case c = symmetric_cases()[3];
  for (const Which which : {Which::both_ends, Which::smallest_magnitude, Which::smallest})
    for (const int steps : {0, 9}) {
      Options options{.method = Method::lanczos, .which = which, .symmetric = which != Which::smallest};
      options.cancel = [left = steps]() mutable { return left-- == 0; };
      const Answer answer = solvers()[0](c.A, Layout::csr, 4, options);
      CHECK(answer.hint == "the solve was cancelled");
      verify(c.A, answer, VectorXd::Zero(4), /*from_below=*/false);
    }
}

}  // namespace spectrum
