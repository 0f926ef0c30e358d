// What a caller can ask of a solve, beside the triplets.
#include <thread>

#include "support/devices.hpp"
#include "support/known.hpp"
#include "support/solvers.hpp"

using namespace test;
using namespace tsvd;

namespace {

MatrixXd slow_decay() { return sparse_gaussian(400, 250, 0.1); }

Index allocations_in(const Trace& trace) {
  return std::ranges::count(trace.events(), Event::Kind::allocation, &Event::kind);
}

/// How many products orthogonalization has made with the whole basis.
Index sweeps_in(const Trace& trace) {
  const auto is_sweep = [](const Event& e) { return e.name == "gemm" && e.step.ends_with("orthogonalize all"); };
  return std::ranges::count_if(trace.events(), is_sweep);
}

}  // namespace

TEST_CASE("the result unpacks, and non-convergence throws with the best result attached") {
  const MatrixXd a = slow_decay();
  const Input<double> A = stored<double>(a, Layout::csr);
  const auto [U, s, V] = svd(A, 4);
  CHECK(s[3] == doctest::Approx(singular_values(a)[3]).epsilon(1e-10));
  CHECK(distance(times(a, get(V)).col(3), s[3] * get(U).col(3)) < 1e-12);
  try {
    svd(A, 4, {.basis = 12, .max_restarts = 0});
    FAIL("it should have thrown");
  } catch (const NotConverged<double, Cpu>& error) {
    CHECK(error.partial->s.size() == 4);
    CHECK(error.partial->residuals[3] > 1e-8);
  }
}

TEST_CASE("auto goes on in stages where A'A falls short; a named method is never swapped") {
  const MatrixXd A = rotated(200, 150, {1, 1e-3, 1e-6, 5e-7, 2e-7, 1e-7, 9e-8, 8e-8, 7e-8, 6e-8, 5e-8, 4e-8});
  const Solver& solve = solvers()[0];
  const Answer automatic = solve(A, Layout::by_rows, 4);
  CHECK(automatic.converged);
  CHECK(automatic.routes.back().name.ends_with("in 2 stages"));
  const Answer gram = solve(A, Layout::by_rows, 4, {.method = Method::gram});
  CHECK(!gram.converged);
  CHECK(gram.method == Method::gram);
  CHECK(gram.hint.find("lanczos") != std::string::npos);
}

TEST_CASE_TEMPLATE("a pair of callbacks is an operator", Where, DEVICES) {
  using T = typename Where::Scalar;
  const Where on;
  const MatrixXd a = rotated(50, 70, {5, 4, 3, 1, 0.5});
  const auto M = on.put(a);
  int calls_left = std::numeric_limits<int>::max();
  const auto forward = [&](const auto& X, const auto& Y) {
    if (calls_left == 0) throw std::domain_error("from the callback");
    --calls_left;
    Y = M * X;
  };
  const auto adjoint = [&](const auto& X, const auto& Y) { Y = M.t() * X; };
  const auto wrong_adjoint = [&](const auto& X, const auto& Y) { Y = 1.01 * M.t() * X; };
  const auto A = make_operator<T>(on.device, 50, 70, forward, adjoint);
  for (const Method method : all_methods) CHECK(svd(A, 3, {.method = method}).s[2] == doctest::Approx(3));
  CHECK(svd(M, 3).s[2] == doctest::Approx(3));
  CHECK_THROWS_WITH_AS(make_operator<T>(on.device, 50, 70, forward, wrong_adjoint), doctest::Contains("not adjoint"),
                       InputError);
  CHECK_THROWS_WITH(svd(A, energy(0.5)), doctest::Contains("entries"));
  calls_left = 1;
  CHECK_THROWS_AS(svd(A, 3), std::domain_error);
}

TEST_CASE("an operator that is less exact than its type gives the best that it allows") {
  const MatrixXd a = slow_decay();
  const auto M = CpuFloat().put(a);
  // Both callbacks take and give double, but multiply in float.
  const auto forward = [&](const View<double, Cpu>& X, const View<double, Cpu>& Y) {
    const auto rounded = CpuFloat().put(get(X));
    Y = CpuDouble().put(get(Matrix(M * rounded)));
  };
  const auto adjoint = [&](const View<double, Cpu>& X, const View<double, Cpu>& Y) {
    const auto rounded = CpuFloat().put(get(X));
    Y = CpuDouble().put(get(Matrix(M.t() * rounded)));
  };
  const auto A = make_operator<double>(Cpu(), 400, 250, forward, adjoint);
  for (const double tol : {0.0, 1e-8}) {
    const auto result = svd(A, 4, {.tol = tol});
    CHECK(result.s[3] == doctest::Approx(singular_values(a)[3]).epsilon(1e-6));
    CHECK(result.residuals[3] < 3e-6);
    CHECK(result.hint.find("exact only to") != std::string::npos);
  }
  const auto affine = [](const auto& X, const auto& Y) { Y = X + ones(); };
  CHECK_THROWS_WITH(make_operator<double>(Cpu(), 9, 9, affine, affine), doctest::Contains("not linear"));
}

TEST_CASE("a count in floating point must be whole") {
  const Input<double> A = stored<double>(gaussian(9, 5), Layout::by_rows);
  CHECK(svd(A, 3.0).s.size() == 3);
  CHECK_THROWS_WITH_AS(svd(A, 2.9), doctest::Contains("whole number"), InputError);
}

TEST_CASE_TEMPLATE("nothing is allocated after the first cycle", Where, DEVICES) {
  Where on;
  const auto A = on.as_operator(slow_decay(), Layout::csr);
  for (const Method method : {Method::gram, Method::lanczos}) {
    std::vector<Index> allocations;  // by the end of each cycle
    Options options{.method = method, .block = 4, .basis = 20};
    options.watch = [&](const Progress& progress) {
      allocations.resize(progress.cycle + 1);
      allocations.back() = allocations_in(on.device.trace());
    };
    on.record([&] { svd(A, 4, options); });
    REQUIRE(allocations.size() > 4);
    CHECK(allocations.back() == allocations[1]);  // the first cycle ends with its restart
  }
}

TEST_CASE("a cancelled solve returns sound triplets") {
  const MatrixXd A = slow_decay();
  for (const Solver& solve : solvers())
    for (const Method method : all_methods) {
      const Answer answer = solve(A, Layout::csr, 20, {.method = method, .cancel = [] { return true; }});
      CHECK(answer.hint == "the solve was cancelled");
      verify(A, answer, singular_values(A).head(20));
    }
}

TEST_CASE("a quick cancel gives only the triplets that it has found, and pads none") {
  const MatrixXd A = slow_decay();
  for (const Solver& solve : solvers())
    for (const Method method : {Method::gram, Method::lanczos}) {
      Options options{.method = method, .block = 4, .cancel = [] { return true; }, .quick_cancel_seconds = 1e3};
      const Answer answer = solve(A, Layout::csr, 20, options);
      CHECK(!answer.converged);
      REQUIRE(answer.s.size() > 0);
      REQUIRE(answer.s.size() < 20);
      verify(A, answer, singular_values(A).head(answer.s.size()));

      options.quick_cancel_seconds = 1e-9;  // it has run for longer by then
      CHECK(solve(A, Layout::csr, 20, options).s.size() == 20);
    }
}

TEST_CASE("the start block, b = 1, the stopping rule and the history") {
  const MatrixXd A = slow_decay();
  const Solver& solve = solvers()[0];
  const Answer usual = solve(A, Layout::csr, 3, {.method = Method::gram});
  const Answer from_the_answer = solve(A, Layout::csr, 3, {.method = Method::gram, .start = on_host(usual.V)});
  CHECK(from_the_answer.products < usual.products / 8);

  const Answer unblocked = solve(A, Layout::csr, 3, {.method = Method::gram, .block = 1});
  verify(A, unblocked, usual.s);
  CHECK(unblocked.products < usual.products);

  Index seen = 0;
  Options loose{.method = Method::gram,
                .allowed = [](double, double sigma_1, double) { return 1e-3 * sigma_1; },
                .watch = [&](const Progress&) { ++seen; }};
  const Answer rough = solve(A, Layout::csr, 3, loose);
  CHECK(rough.converged);
  CHECK(rough.products < usual.products);
  CHECK(rough.residuals[2] > 1e-8);
  CHECK(seen == std::ssize(rough.history));
  CHECK(rough.history.back().values[2] == doctest::Approx(rough.s[2]));

  CHECK_THROWS_WITH(solve(A, Layout::csr, 3, {.method = Method::randomized, .restart = restarts::thick}),
                    doctest::Contains("has no restart"));
  const auto keep_everything = [](const Cycle& cycle) { return keep(cycle.ritz); };
  CHECK_THROWS_WITH(solve(A, Layout::csr, 3, {.restart = keep_everything}), doctest::Contains("no room"));
}

TEST_CASE("a guess saves products, and never gives back the stale answer") {
  const MatrixXd A = slow_decay();
  const Solver& solve = solvers()[0];
  const Answer old = solve(A, Layout::csr, 6);
  const MatrixXd nearby = 10 * A + 1e-5 * gaussian(400, 250, 9);
  const Answer warm = solve(nearby, Layout::csr, 6, {.guess = on_host(old.V)});
  verify(nearby, warm, singular_values(nearby).head(6));
  CHECK(warm.products < 0.9 * static_cast<double>(old.products));

  // A new top triplet, orthogonal to the old ones, which stay exact.
  VectorXd u = gaussian(400, 1, 5);
  VectorXd v = gaussian(250, 1, 6);
  u -= times(old.U, times(old.U.transpose(), u));
  v -= times(old.V, times(old.V.transpose(), v));
  const MatrixXd changed = A + 1.05 * old.s[0] * times(u.normalized(), v.normalized().transpose());
  for (const Method method : all_methods) {
    const Answer answer = solve(changed, Layout::csr, 6, {.method = method, .guess = on_host(old.V)});
    verify(changed, answer, singular_values(changed).head(6));
  }
}

TEST_CASE("a drifting basis finds the known values, and is swept less often") {
  Index drifting_sweeps = 0;
  Index plain_sweeps = 0;
  int cases = 0;
  for (int seed = 0; cases < 20; ++seed) {
    KnownProblem<double> problem = known_problem<double>(seed);
    const Index k = problem.rank.k;
    // The basis may drift from 2000 columns on. Take such problems, with a fixed k and a moderate sigma_1 / sigma_k.
    if (problem.A.cols() < 2000 || k == 0 || problem.values[0] > 1000 * problem.values[k - 1]) continue;
    INFO(problem.description);
    ++cases;
    problem.options.tol = 1e-8;
    for (const Method method : {Method::automatic, Method::gram}) {
      Cpu cpu;
      const auto A = make_operator(cpu, problem.A);
      problem.options.method = method;
      cpu.trace().start();
      const auto result = svd(A, k, problem.options);
      for (Index i = 0; i < k; ++i) CHECK(std::abs(result.s[i] - problem.values[i]) <= problem.allowed_error(i));
      CHECK(skew(get(result.V)) < 1e-13);
      if (method == Method::automatic)
        drifting_sweeps += sweeps_in(cpu.trace());
      else
        plain_sweeps += sweeps_in(cpu.trace());
    }
  }
  CHECK(drifting_sweeps > 0);
  CHECK(drifting_sweeps < plain_sweeps * 3 / 4);
}

TEST_CASE("auto forms A'A where the short side is small, and a named method does not") {
  const MatrixXd a = sparse_gaussian(2000, 40, 0.1).cwiseAbs();
  const MatrixXd centred = a.rowwise() - a.colwise().mean();
  const Solver& solve = solvers().front();
  for (const Layout layout : {Layout::csr, Layout::by_rows})
    for (const Centring how : {Centring::none, Centring::centre}) {
      const MatrixXd& A = how == Centring::none ? a : centred;
      const Answer formed = solve(a, layout, 5, {}, how);
      CHECK(formed.converged);
      CHECK(formed.passes == 2);  // one to form A'A, and one for U
      verify(A, formed, singular_values(A).head(5));
      CHECK(solve(a, layout, 5, {.method = Method::gram}, how).passes > 4);
    }
}

TEST_CASE("empty lines of the short side are left out, and come back as zeros") {
  MatrixXd tall = sparse_gaussian(301, 300, 0.05);
  for (Index j = 0; j < 300; j += 3) tall.col(j).setZero();
  for (const MatrixXd& a : {tall, MatrixXd(tall.transpose()), MatrixXd(tall.topRows(300))})
    for (const Layout layout : {Layout::csr, Layout::csc, Layout::csr64, Layout::shuffled}) {
      const Input<double> A = stored<double>(a, layout);
      const auto compact = detail::without_empty_lines(A, *detail::compaction_rule(300, 4, {}), /*threads=*/2);
      CHECK((compact && compact->kept.size() == 200));
      const auto found = svd(A, 4);
      const auto plain = svd(make_operator(Cpu(), A), 4);  // an operator keeps its empty lines
      CHECK(distance(get(found.U), get(plain.U)) + distance(get(found.V), get(plain.V)) < 1e-5);
      CHECK(found.s[3] == doctest::Approx(singular_values(a)[3]).epsilon(1e-12));
    }
  CHECK(svd(stored<double>(tall, Layout::csr), 201).s[200] < 1e-12);
  tall(7, 10) = NAN;
  CHECK_THROWS_WITH(svd(stored<double>(tall, Layout::csr), 4), doctest::Contains("entry (8, 11)"));
}

TEST_CASE("a solve for values only leaves U empty, and agrees with a full one") {
  for (const MatrixXd& A : {slow_decay(), MatrixXd(slow_decay().transpose()), rotated(60, 40, {1, 1e-9})})
    for (const Solver& solve : solvers()) {
      const Answer full = solve(A, Layout::csr, 3);
      const Answer values = solve(A, Layout::csr, 3, {.values_only = true});
      CHECK(values.converged);
      CHECK(values.U.cols() == 0);
      CHECK(distance(values.s, full.s) < full.tol * full.s[0]);
      CHECK(distance(values.V.col(0), full.V.col(0)) < 100 * full.tol);
    }
}

TEST_CASE("solves from several threads, and from inside an OpenMP region, give the same bits") {
  const MatrixXd a = sparse_gaussian(3000, 600, 0.1);
  const auto A = CpuDouble{Cpu(2)}.as_operator(a, Layout::csr);
  const MatrixXd expected = get(svd(A, 5).U);
  const MatrixXd by_one_thread = get(svd(CpuDouble{Cpu(1)}.as_operator(a, Layout::csr), 5).U);
  REQUIRE(distance(by_one_thread, expected) > 0);  // so a solve with A does use both of its threads

  std::vector<MatrixXd> found(6);
  {
    std::vector<std::jthread> threads;
    for (int i = 0; i < 3; ++i) threads.emplace_back([&, i] { found[i] = get(svd(A, 5).U); });
  }
#pragma omp parallel for num_threads(3)
  for (int i = 3; i < 6; ++i) found[i] = get(svd(A, 5).U);
  for (const MatrixXd& U : found) CHECK(distance(U, expected) == 0);
}

TEST_CASE("a basis that cannot fit is refused with its size") {
  const auto nothing = [](const auto&, const auto& Y) { Y = zeros(); };
  CHECK_THROWS_WITH_AS(svd(make_operator<double>(Cpu(), 2'000'000, 1'000'000, nothing, nothing), 500'000),
                       doctest::Contains("TB of memory"), TooLarge);
}

TEST_CASE("a matrix is scanned once on its way to the kernels") {
  MatrixXd a = sparse_gaussian(400, 300, 0.05);
  a.leftCols(100).setZero();  // so that lines are left out
  a.col(200).array() += 5;    // and a column is centred entry by entry
  int loads = 0;
  auto A = detail::RowTiles<double>::of(stored<double>(a, Layout::csr));
  A.load = [&loads, load = A.load](Index t) {
    ++loads;
    return load(t);
  };
  for (const bool centred : {false, true}) {
    CpuDouble on;
    loads = 0;
    on.record([&] {
      if (centred)
        detail::solve_centred(on.device, A, 3, {}, Scaling::none);
      else
        detail::solve_stored(on.device, A, 3, {});
    });
    CHECK(std::ranges::count(on.device.trace().events(), "scan", &Event::name) == 1);
    CHECK(loads == 1);
  }
}

TEST_CASE("a cancelled solve for values only gives its result, although U would not fit") {
  constexpr Index m = 200'000;
  constexpr Index n = 2000;
  const auto entries = [](const auto& visit) {
    for (Index i = 0; i < m; ++i) visit(i, i % n, static_cast<double>(1 + i % n));
  };
  const auto A = make_operator(Cpu(/*threads=*/1, /*memory=*/1e7), detail::assemble<double>(m, n, m, entries));
  const auto result = svd(A, 10, {.values_only = true, .must_converge = false, .cancel = [] { return true; }});
  CHECK(result.hint == "the solve was cancelled");
  CHECK(result.s.size() == 10);
}
