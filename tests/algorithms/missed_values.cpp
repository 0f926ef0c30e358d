// Inputs on which small residuals go with wrong values, or on which a small basis gets nowhere.
#include "support/cases.hpp"
#include "support/devices.hpp"

using namespace test;
using namespace test::hard;
using namespace tsvd;

namespace {

/// Columns whose deviations fall from 2 to 1.
MatrixXd features(Index m, Index n) { return gaussian(m, n) * VectorXd::LinSpaced(n, 2, 1).asDiagonal(); }

MatrixXd as_float(const MatrixXd& A) { return A.cast<float>().cast<double>(); }

template <class T>
double relative_error(const std::vector<T>& found, const VectorXd& values) {
  double worst = 0;
  for (Index i = 0; i < std::ssize(found); ++i) worst = std::max(worst, std::abs(found[i] / values[i] - 1));
  return worst;
}

}  // namespace

TEST_CASE("values far below an offset are right in float, at the tightest tolerance too") {
  const MatrixXd A = as_float(features(20000, 100).array() + 1000);
  const VectorXd values = singular_values(A);
  const Input<float> input = stored<float>(A, Layout::by_rows);
  for (const double tol : {0.0, 1e-4}) {
    for (const Method method : {Method::automatic, Method::lanczos, Method::randomized})
      CHECK(relative_error(svd(input, 5, {.tol = tol, .method = method}).s, values) < 1e-4);
    CHECK_THROWS_WITH(svd(input, 5, {.tol = tol, .method = Method::gram}), doctest::Contains("A'A cannot"));
  }
}

TEST_CASE("principal components are right beside a column in other units") {
  for (const double unit : {1e5, 1e6}) {
    MatrixXd A = features(2000, 100);
    A.col(0) *= unit;
    A = as_float(A);
    const VectorXd values = singular_values(A.rowwise() - A.colwise().mean());
    CHECK(relative_error(pca(stored<float>(A, Layout::by_rows), 5).s, values) < 1e-4);
  }
}

TEST_CASE("a threshold far below the largest value takes all that are above it, and no others") {
  const Values rest = Values{5} + evenly(2.5, 0, 2000);
  CHECK(svd(sparse_diagonal<float>(Values{1e4} + rest), threshold(4.8)).s.size() == 2);
  CHECK(svd(sparse_diagonal(Values{1e9} + rest), threshold(4.8)).s.size() == 2);
  for (const bool values_only : {false, true}) {
    const Options options{.values_only = values_only};
    CHECK(svd(sparse_diagonal(Values{1, 1e-9} + Values(90, 0)), threshold(5e-10), options).s.size() == 2);
    CHECK(svd(sparse_diagonal(Values{3, 2, 1} + Values(200, 0)), threshold(0), options).s.size() == 3);
    CHECK(svd(sparse_diagonal(Values{3, 2, 1} + Values(200, 0)), threshold(2), options).s.size() == 1);
    CHECK(svd(stored<float>(rotated(300, 200, {3, 2, 1}), Layout::by_rows), threshold(0), options).s.size() == 3);
  }
}

TEST_CASE("copies far below the largest value are all found") {
  const Input<float> A = sparse_diagonal<float>(Values{1500} + Values(9, 1) + Values{0.7} + evenly(0.5, 0, 200));
  for (std::uint64_t seed = 0; seed < 200; ++seed) CHECK(svd(A, 10, {.seed = seed}).s[9] > 0.999);
}

TEST_CASE("an exact guess does not hide a value just above it") {
  HostMatrix<> guess(Host(), 300, 4);
  guess = identity();
  for (const Values& head : {Values{1, 1, 1, 1}, Values{1.003, 1.002, 1.001, 1}}) {
    const double hidden = head[2] + 1e-4;
    const double top_of_tail = head[0] == 1 ? 0 : 0.95;
    const Input<double> A = sparse_diagonal(head + Values{hidden} + evenly(top_of_tail, 0, 295));
    for (std::uint64_t seed = 0; seed < 100; ++seed) {
      const std::vector<double> s = svd(A, 4, {.seed = seed, .guess = guess}).s;
      CHECK(std::ranges::any_of(s, [&](double sigma) { return std::abs(sigma - hidden) < 1e-8; }));
    }
  }
}

TEST_CASE("a block of two leaves it to a probe to find what its guess lacks") {
  HostMatrix<> guess(Host(), 100, 2);
  guess = identity();
  for (const double above : {1e-6, 1e-4, 1e-2})
    for (int seed = 0; seed < repeats(100); ++seed) {
      const Input<double> A = sparse_diagonal(Values{1.001, 1, 1 + above} + evenly(0.5, 0, 97));
      const auto found = svd(A, 2, {.block = 2, .seed = static_cast<std::uint64_t>(seed), .guess = guess});
      CHECK(found.s[1] > 1 + 5e-7);
      CHECK(found.search_products > 0);
    }
}

TEST_CASE("a guess costs nothing beside a threshold") {
  HostMatrix<> guess(Host(), 2000, 6);
  guess = identity();
  for (const Values& top : {evenly(2, 1.1, 6), Values(6, 1.5)}) {
    const Input<double> A = sparse_diagonal(top + evenly(1, 0, 1994));
    CHECK(svd(A, threshold(1.05), {.guess = guess}).products <= svd(A, threshold(1.05)).products);
  }
}

TEST_CASE("a guess that is exact just below a threshold does not hide a value just above it") {
  HostMatrix<> guess(Host(), 200, 1);
  guess = identity();
  const Input<double> A = sparse_diagonal(Values{1, 1 + 1e-12} + evenly(0.9, 0, 198));
  for (std::uint64_t seed = 0; seed < 20; ++seed)
    CHECK(svd(A, threshold(1 + 5e-13), {.tol = 0, .seed = seed, .guess = guess}).s.size() == 1);
}

TEST_CASE("subspace iteration is not misled by a guess, or by an outlier") {
  HostMatrix<> guess(Host(), 49, 6);
  guess = zeros();
  for (Index j = 0; j < 6; ++j) guess(j < 2 ? j : j + 1, j) = 1;  // exact, but it lacks the third vector
  const Input<double> A = sparse_diagonal(Values{4000, 1, 1} + Values(6, 0.99) + evenly(0.85, 0, 40));
  CHECK(svd(A, 3, {.tol = 0, .method = Method::randomized, .guess = guess}).s[2] > 0.999);

  const Input<float> B = sparse_diagonal<float>(Values{4000} + evenly(1, 0.9, 6) + evenly(0.899, 0, 1000));
  CHECK(svd(B, threshold(0.8775), {.method = Method::randomized}).s.size() >= 27);  // of 31; the rest are within 8 eps
}

TEST_CASE("centring and scaling are exact on very tall data") {
  constexpr Index m = 300'000;
  const Input<double> one_hot = detail::assemble<double>(m, 20, m, [](const auto& visit) {
    for (Index i = 0; i < m; ++i) visit(i, i % 20, 1.0);
  });
  CHECK(pca(one_hot, threshold(0)).s.size() == 19);
  const double scaled = pca(one_hot, 2, {.tol = 0}, Scaling::unit_variance).s[0];
  CHECK(std::abs(scaled / std::sqrt((m - 1) * 20.0 / 19) - 1) < 30 * CpuDouble::eps);
}

TEST_CASE("a value a few tolerances above a plateau is found, however long the plateau takes to converge") {
  for (const double width : {0.0, 1e-9}) {
    const Values plateau = evenly(1, 1 - width, 20'000) + evenly(0.98, 0, 1000);
    CHECK(svd(sparse_diagonal(plateau + Values{1 + 1e-7}), 1).s[0] > 1 + 9e-8);
    CHECK(eigs(sparse_diagonal(plateau + Values{1 + 1e-7}), 1).values[0] > 1 + 9e-8);
  }
}

TEST_CASE("a value above a wide plateau is found") {
  const Values plateau(std::min(repeats(1'000'000), 1'000'000), 1);
  for (const Values& rest : {Values{}, evenly(0.9, 0, 1000)}) {
    CHECK(svd(sparse_diagonal(plateau + Values{1.5} + rest), 3, {.tol = 1e-2}).s[0] > 1.49);
    CHECK(svd(sparse_diagonal<float>(plateau + Values{1.005} + rest), 3).s[0] > 1.0049);
  }
  CHECK(svd(sparse_diagonal(plateau + Values{1.5}), 3, {.tol = 1e-2, .method = Method::randomized}).s[0] > 1.49);
}

TEST_CASE("a basis that is too small for a cluster grows, unless the caller fixed it") {
  const Input<double> cluster = sparse_diagonal(evenly(1, 1 + 11e-7, 12) + evenly(0.9, 0, 200));
  const auto found = svd(cluster, 3);
  CHECK(found.s[2] == doctest::Approx(1 + 9e-7).epsilon(1e-9));
  CHECK(found.products < 5 * svd(cluster, 3, {.method = Method::gram}).products);
  CHECK_THROWS_AS(svd(cluster, 3, {.basis = 20, .max_restarts = 500}), ConvergenceError);

  const Input<double> copies = stored<double>(rotated(150, 120, Values(20, 1) + evenly(0.9, 0, 100)), Layout::by_rows);
  // Rounding decides how these copies split, and so the count: from 7 n to 27 n. A stall takes thousands of restarts.
  CHECK(svd(copies, 3, {.tol = 0}).products < 50 * copies.cols());
}

TEST_CASE("a basis with room for one block only gets a hint") {
  const Input<double> A = sparse_diagonal(evenly(1, 0, 1000));
  const auto cramped = svd(A, 10, {.method = Method::gram, .block = 16, .basis = 48});
  CHECK(cramped.hint.starts_with("r = 48 is too small for b = 16"));
  const auto advised = svd(A, 10, {.method = Method::gram, .block = 16, .basis = 74});
  CHECK(advised.hint.empty());
  CHECK(advised.products < cramped.products / 2);
}

TEST_CASE("auto narrows in a basis with room for one block only, unless it is told what to do") {
  const Input<double> A = sparse_diagonal(evenly(1, 0, 300));
  const auto products = [&](Index basis, const Expansion& expand) {
    return svd(A, 10, {.block = 16, .basis = basis, .expand = expand}).products;
  };
  CHECK(products(48, {}) == products(48, expansions::narrow));
  CHECK(products(48, {}) < products(48, expansions::full) / 2);
  CHECK(products(96, {}) == products(96, expansions::full));
}

TEST_CASE_TEMPLATE("copies are found even if each step follows a single vector", T, double, float) {
  // This comes close to Lanczos with b = 1, which sees one copy of each value.
  const auto single = [](const Cycle& cycle) { return HostMatrix<>(svd(cycle.open_residuals(cycle.wanted)).U.col(0)); };
  const double tol = std::is_same_v<T, float> ? 1e-4 : 1e-8;
  const Values rest = evenly(0.7, 0, 500);
  for (const Values& top :
       {Values{1, 1, 0.9}, Values{1, 0.9, 0.9, 0.8}, Values{1, 1, 1, 1, 1, 1, 0.9}, Values{1, 0.9 + 20 * tol, 0.9}})
    for (const Method method : {Method::gram, Method::lanczos})
      for (std::uint64_t seed = 0; seed < 3; ++seed) {
        const Index k = std::ssize(top) - 1;
        const Options options{.method = method, .block = 4, .basis = 24, .seed = seed, .expand = single};
        const auto found = svd(sparse_diagonal<T>(top + rest), k, options);
        for (Index i = 0; i < k; ++i) CHECK(std::abs(found.s[i] - top[i]) <= tol);
        CHECK(found.search_products > 0);
        CHECK(found.search_products < found.products);
      }
}

TEST_CASE("a probe settles a spectrum without copies, and one whose last value has them, by itself") {
  for (const Values& top : {Values{1, 0.9, 0.8}, Values{1, 0.9, 0.9, 0.9}}) {
    const Options options{.method = Method::gram, .block = 4, .expand = expansions::narrow};
    const auto found = svd(sparse_diagonal(top + evenly(0.7, 0, 500)), 2, options);
    // A block would need as many steps, with four vectors each.
    CHECK(found.search_products > 10);
    CHECK(found.search_products < 60);
  }
}

TEST_CASE("a value is found even if the strategy throws it away") {
  const Input<double> A = sparse_diagonal(Values{1.02, 1} + evenly(0.6, 0, 100));
  const auto without_it = [](const Cycle& cycle, Index count) {
    return HostMatrix<>(cycle.ritz.middle_cols(cycle.values(0) > 1.01 ? 1 : 0, count));
  };
  const Strategy by_keep = [&](const Cycle& cycle) { return keep(without_it(cycle, 6)); };
  const Strategy by_start = [&](const Cycle& cycle) { return start_from(without_it(cycle, cycle.block)); };
  const Strategy by_shift = [](const Cycle& cycle) {
    return start_from(cycle.ritz.left_cols(cycle.block), {1.02 * 1.02});
  };
  for (const Strategy& restart : {by_keep, by_start, by_shift})
    for (const Index b : {1, 2}) {
      const Options options{.method = Method::gram, .restart = restart, .block = b, .basis = 10};
      CHECK(svd(A, 1, options).s[0] == doctest::Approx(1.02));
    }
}
