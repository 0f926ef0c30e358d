// Small inputs that break truncated-SVD solvers: dense and sparse, tall and wide, by every method on every device.
#include <numbers>

#include "support/solvers.hpp"

using namespace test;
using namespace tsvd;
using std::numbers::pi;

namespace {

using Values = std::vector<double>;

Values operator+(Values a, const Values& b) { return a.insert(a.end(), b.begin(), b.end()), a; }
Values copies(double value, int count) { return Values(count, value); }
Values series(int first, int last, const std::function<double(double)>& term) {
  Values values;
  for (int j = first; j <= last; ++j) values.push_back(term(j));
  return values;
}
VectorXd vector(const Values& values) { return Eigen::Map<const VectorXd>(values.data(), std::ssize(values)); }

const Values tail = series(2, 100, [](double j) { return 1 / j; });
MatrixXd base() { return rotated(300, 200, Values{1} + tail); }

MatrixXd differences(Index n) {
  MatrixXd D = MatrixXd::Identity(n - 1, n);
  return D.diagonal(1).setConstant(-1), D;
}

MatrixXd ring(Index n) {
  return MatrixXd::NullaryExpr(n, n, [n](Index i, Index j) { return (i + 1) % n == j || (j + 1) % n == i; });
}

struct Case {
  std::string name;
  MatrixXd A;
  Values answer;
  Options options = {};
  std::string weak = {};      ///< the methods that may say they fell short
  std::string only = "both";  ///< or one precision
};

std::vector<Case> cases() {
  const MatrixXd Q = orthonormal(102, 102);
  const double cosine = 2 * std::cos(pi / 100);
  const auto near_one = [](double j) { return 1 - j * 1e-9; };
  const auto decades = [](double j) { return std::pow(10, -j); };
  std::vector<Case> all{
      {"M1", diagonal(300, 300, copies(1, 300)), copies(1, 10)},
      {"M2", rotated(400, 300, copies(7, 40) + Values{6.9} + tail), copies(7, 40) + Values{6.9, 0.5}},
      {"M3", ring(200), Values{2, 2} + copies(cosine, 4), {}, "randomized"},
      {"M4",
       rotated(300, 200, series(0, 19, near_one) + tail),
       series(0, 4, near_one),
       {.tol = 1e-12},
       "randomized",
       "double"},
      {"M5", times(times(Q, diagonal(102, 102, Values{5, -9, -7} + tail)), Q.transpose()), {9, 7, 5}},
      {"M6", rotated(300, 200, Values{1, 1 - 1e-10, 1 - 2e-10, 0.99} + tail), copies(1, 3), {.block = 2}},
      {"two levels", diagonal(200, 200, copies(3, 23) + copies(2, 50) + copies(1, 127)), copies(3, 23) + copies(2, 4)},
      {"Z1", MatrixXd::Zero(50, 40), copies(0, 3)},
      {"Z2", rotated(500, 400, {9, 4, 2}), Values{9, 4, 2} + copies(0, 9)},
      {"Z3", MatrixXd::Ones(60, 90), {std::sqrt(5400), 0}},
      {"Z4a", diagonal(2, 2, {3, 0}), {3}},
      {"Z4b", diagonal(2, 2, {3, 0}), {3, 0}},
      {"Z5", rotated(200, 150, series(0, 14, decades)), series(0, 11, decades), {.tol = 1e-13}, "gram", "double"},
      {"K1", differences(30), series(1, 29, [](double j) { return 2 * std::cos(j * pi / 60); })},
      {"K2a", (MatrixXd(1, 3) << 2, 3, 6).finished(), {7}},
      {"K2b", MatrixXd::Constant(1, 1, -4), {4}},
      {"K4",
       MatrixXd::NullaryExpr(4, 40000, [](Index i, Index j) { return j % 4 == i ? static_cast<double>(i + 1) : 0; }),
       {400, 300, 200}},
      {"T1", MatrixXd::Constant(300, 20, 0x1p40), {0x1p40 * std::sqrt(6000)}},
      {"T2", diagonal(2, 2, {300, 5}), {300, 5}},
  };
  for (const double c : {1e-305, 1e-200, 1e-20, 1e200, 1e308})
    all.push_back({"E1", c * base(), {c, c / 2, c / 3}, {}, "", "double"});
  for (const double c : {1e-30, 1e30}) all.push_back({"E2", c * base(), {c, c / 2, c / 3}, {}, "", "float"});
  return all;
}

}  // namespace

TEST_CASE("hard cases") {
  for (const Case& c : cases())
    for (const Solver& solve : solvers())
      for (const Method method : all_methods)
        for (const int form : {0, 1, 2, 3}) {
          if (c.only != "both" && (c.only == "float") != solve.single) continue;
          INFO(c.name, " on ", solve.name, " by ", std::string(name(method)), ", form ", form);
          const MatrixXd A = form % 2 == 0 ? c.A : c.A.transpose();
          Options options = c.options;
          options.method = method;
          if (method == Method::randomized) options.max_restarts = 40;
          const Answer answer = solve(A, form < 2 ? Layout::by_rows : Layout::csr, std::ssize(c.answer), options);
          verify(A, answer, vector(c.answer));
          CHECK_MESSAGE((answer.converged || c.weak == name(method)), answer.hint);
        }
}

TEST_CASE("Z6: Algorithm 2 stays orthonormal through breakdown") {
  for (const MatrixXd& A :
       {diagonal(300, 300, copies(1, 300)), MatrixXd(MatrixXd::Ones(60, 90)), diagonal(100, 100, {6, 5, 4, 3, 2, 1})})
    for (const Solver& solve : solvers())
      for (std::uint64_t seed = 0; seed < 20; ++seed) {
        const Answer answer = solve(A, seed % 2 == 0 ? Layout::csr : Layout::by_rows, 2,
                                    {.method = Method::lanczos, .block = 2, .basis = 16, .cycles = 2, .seed = seed});
        CHECK(skew(answer.U) + skew(answer.V) < 100 * answer.eps);
      }
}

TEST_CASE("E2, E3, E4, K3: extreme input is solved or refused by name") {
  for (const Solver& solve : solvers())
    for (const Layout layout : {Layout::by_rows, Layout::by_columns, Layout::csr, Layout::csc}) {
      CHECK(solve(1e30 * base(), layout, 3, {.method = Method::randomized, .cycles = 30}).s[2] ==
            doctest::Approx(1e30 / 3));
      CHECK_THROWS_WITH_AS(solve(MatrixXd::Constant(4, 4, solve.single ? 1e38 : 1e308), layout, 1),
                           doctest::Contains("overflows"), InputError);
      for (const double bad : {NAN, INFINITY, -INFINITY}) {
        MatrixXd A = base();
        A(6, 8) = bad;
        CHECK_THROWS_WITH_AS(solve(A, layout, 3), doctest::Contains("entry (7, 9)"), InputError);
      }
      for (const Index k : {0, 201})
        CHECK_THROWS_WITH_AS(solve(base(), layout, k), doctest::Contains("from 1 to 200"), InputError);
      CHECK_THROWS_WITH_AS(solve(MatrixXd(0, 5), layout, 1), doctest::Contains("empty"), InputError);
    }
}

TEST_CASE("C1, C2: a flat spectrum converges, or says that it has not") {
  const MatrixXd D = differences(1000);
  const VectorXd values = vector(series(1, 3, [](double j) { return 2 * std::cos(j * pi / 2000); }));
  for (const Solver& solve : solvers())
    for (const Method method : all_methods) {
      if (solve.single) continue;
      INFO(solve.name, " by ", std::string(name(method)));
      const Answer cut = solve(D, Layout::csr, 3, {.tol = 1e-10, .method = method, .basis = 16, .max_restarts = 1});
      verify(D, cut, values);
      CHECK(cut.hint.find("max-restarts") != std::string::npos);
      CHECK((cut.s - values).maxCoeff() <= 0);
      if (method == Method::randomized || (method == Method::gram && !solve.name.starts_with("cpu"))) continue;
      const Answer full = solve(D, Layout::csr, 3, {.tol = 1e-10, .method = method});
      CHECK(full.converged);
      verify(D, full, values);
    }
}

TEST_CASE("C3: the same signs by any route") {
  const MatrixXd B = base();
  const Answer first = solvers()[0](B, Layout::csr, 3);
  for (const Solver& solve : solvers())
    for (const Method method : all_methods)
      for (const std::uint64_t seed : {1, 3}) {
        const Answer answer = solve(B, Layout::csr, 3, {.method = method, .seed = seed});
        CHECK(distance(answer.V, first.V) + distance(answer.U, first.U) < 10 * answer.tol);
      }
}

TEST_CASE("C3: the same bits again on several threads") {
  const MatrixXd B = gaussian(3300, 300) * VectorXd::LinSpaced(300, 1, 300).cwiseInverse().asDiagonal();
  for (const Solver& solve : {solvers()[0], solvers()[1]})
    for (const Layout layout : {Layout::by_rows, Layout::csr})
      for (const Method method : all_methods) {
        const auto with = [&](int threads) { return solve(B, layout, 3, {.method = method, .threads = threads}); };
        const Answer answer = with(3);
        const Answer again = with(3);
        CHECK(distance(answer.U, again.U) + distance(answer.s, again.s) == 0);
        const double change = distance(answer.U, with(1).U);
        // A change shows that the work was split. Rounding to float may hide it.
        if (!solve.single) CHECK(change > 0);
        CHECK(change < 10 * answer.tol);
      }
}
