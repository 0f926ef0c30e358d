// Eigenvalues and the smallest singular values of large problems with known values. TSVD_REPEAT=100 makes them 20 000.
#include <tsvd/tsvd.hpp>

#include "support/known.hpp"
#include "support/oracle.hpp"

using namespace test;
using namespace tsvd;

namespace known_ends {
namespace {

/// More products than this are a stall.
constexpr Index most_products = 150'000;

template <class T>
Result<T, Cpu> solve_known(const KnownEnd<T>& problem) {
  Options options = problem.options;
  options.must_converge = false;
  options.threads = 1;
  Index products = 0;
  options.watch = [&](const Progress& progress) { products = progress.products; };
  options.cancel = [&] { return products > most_products; };
  if (!problem.as_operator) return svd(problem.A, problem.k, options);
  const Cpu cpu(1);
  const Operator<T, Cpu> A = make_operator(cpu, problem.A);
  const auto forward = [&](const View<T, Cpu>& X, const View<T, Cpu>& Y) { Y = A * X; };
  const auto backward = [&](const View<T, Cpu>& X, const View<T, Cpu>& Y) { Y = A.t() * X; };
  return svd(make_operator<T>(cpu, A.rows(), A.cols(), forward, backward), problem.k, options);
}

/// The k wanted ones of descending values. Where magnitudes decide, these are magnitudes, since opposite values tie.
std::vector<double> wanted(std::vector<double> values, Index k, Which which) {
  if (which == Which::largest_magnitude || which == Which::smallest_magnitude) {
    for (double& value : values) value = std::abs(value);
    std::ranges::sort(values, std::greater<>());
  }
  const bool from_bottom = which == Which::smallest || which == Which::smallest_magnitude;
  const Index lowest = from_bottom ? k : which == Which::both_ends ? k / 2 : 0;
  values.erase(values.begin() + (k - lowest), values.end() - lowest);
  return values;
}

/// Orthonormal vectors with small residuals show that the values are A's own, with their signs, and that none is
/// counted twice.
template <class T>
void check_vectors(const KnownEnd<T>& problem, const Result<T, Cpu>& result, double norm_of_A) {
  constexpr double epsilon = std::numeric_limits<T>::epsilon();
  const auto long_side = static_cast<double>(std::max(problem.A.rows(), problem.A.cols()));
  const double floor = 10 * epsilon * std::sqrt(long_side);
  const Operator<T, Cpu> A = make_operator(Cpu(1), problem.A);
  CHECK(norm(result.V.t() * result.V - identity()) <= floor * static_cast<double>(problem.k));
  for (Index i = 0; i < problem.k; ++i) {
    const double residual = norm(A * result.V.col(i) - result.s[i] * result.U.col(i));
    CHECK(residual <= *problem.options.tol * std::abs(result.s[i]) + 1.5 * floor * norm_of_A);
  }
}

template <class T>
void solve_and_check(const KnownEnd<T>& problem) {
  INFO(problem.description);
  const Result<T, Cpu> result = solve_known(problem);
  if (problem.penalized && !result.converged && result.products <= most_products) {
    CHECK(result.hint.find(problem.options.symmetric ? "sigma" : "scale") != std::string::npos);
    return;
  }
  CHECK_MESSAGE(result.converged, result.hint);
  if (!result.converged) return;

  const double norm_of_A = std::max(problem.values.front(), -problem.values.back());
  const double rounding = 30 * std::numeric_limits<T>::epsilon() * norm_of_A;
  const std::vector<double> expected = wanted(problem.values, problem.k, problem.options.which);
  const std::vector<double> found = wanted({result.s.begin(), result.s.end()}, problem.k, problem.options.which);
  for (Index i = 0; i < problem.k; ++i) {
    CAPTURE(i);
    // Where the products round more than usual, the residuals show it. That excuses a factor of two here, and no more.
    const double allowed = *problem.options.tol * std::abs(expected[i]) + 2 * rounding;
    CHECK(std::abs(found[i] - expected[i]) <= allowed);
    // Beside a penalty that rounding is no excuse, except for the largest magnitudes.
    if (problem.penalized && problem.options.which != Which::largest_magnitude)
      CHECK(std::abs(found[i] - expected[i]) <= 0.05 * std::abs(expected[i]));
  }
  check_vectors(problem, result, norm_of_A);
}

}  // namespace

TEST_CASE_TEMPLATE("each part of the spectrum has the known values, without a stall", T, double, float) {
  for (int i = 0; i < repeats(100); ++i) solve_and_check(known_end<T>(std::is_same_v<T, float> ? 2 * i + 1 : 2 * i));
}

TEST_CASE("the cases that few seeds reach") {
  solve_and_check(known_end<double>(282));   // the other end is still open once all the wanted values are locked
  solve_and_check(known_end<float>(1601));   // a singular value just under the goal of a left null vector
  solve_and_check(known_end<double>(2328));  // a dense SVD puts a lost value near 0 by chance
  solve_and_check(known_end<double>(9048));  // and so does joining both ends
  solve_and_check(known_end<float>(6971));   // a restart cuts through values that are equal to rounding
}

}  // namespace known_ends
