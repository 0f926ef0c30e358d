// G X = X T + Xnext C, after every expansion and every restart.
#include "support/devices.hpp"

using namespace test;
using namespace tsvd;

namespace {

template <class F>
void check_identity(F& f, const MatrixXd& a, double eps) {
  const MatrixXd x = get(f.X()), next = get(f.Xnext()), locked = get(f.locked()), small = get(f.projected());
  const MatrixXd t = f.squared() ? small : times(small, small.transpose());
  MatrixXd all(a.cols(), locked.cols() + x.cols() + next.cols()), gx = times(a.transpose(), times(a, x));
  all << locked, x, next;
  gx -= times(locked, times(locked.transpose(), gx));
  CHECK(skew(all) < 100 * eps);
  CHECK(distance(gx, times(x, t) + times(next, get(f.C()))) < 200 * eps * a.squaredNorm() / 10);
}

template <class F>
Cycle cycle_of(const F& f, const Ritz& ritz) {
  return {3,
          f.block(),
          f.capacity() - f.locked_count(),
          0,
          f.locked_count(),
          ritz.values,
          ritz.vectors,
          ritz.residuals,
          f.projected(),
          f.C(),
          f.squared()};
}

template <class Where, class Job>
void with_both(const MatrixXd& a, Index b, Index r, const Job& job) {
  const auto A = Where().as_operator(a, Layout::csr);
  job(Gram(A, b, r)), job(GolubKahan(A, b, r));
}

}  // namespace

TEST_CASE_TEMPLATE("the stock strategies keep the identity", Where, DEVICES) {
  const MatrixXd a = sparse_gaussian(70, 45, 0.3);
  for (const std::string name : {"explicit", "thick", "dynamic", "harmonic"})
    for (const Index b : {1, 3})
      with_both<Where>(a, b, 20, [&](auto f) {
        INFO(name, " b ", b, " squared ", f.squared());
        for (int cycle = 0; cycle < 4; ++cycle) {
          while (!f.full()) f.expand(), check_identity(f, a, Where::eps);
          const Ritz ritz = f.lock(f.ritz(), cycle == 2 ? 1 : 0);
          f.restart(restarts::named(name)(cycle_of(f, ritz))), check_identity(f, a, Where::eps);
        }
      });
}

TEST_CASE_TEMPLATE("a factorization runs to the end of its space, with a narrow last block", Where, DEVICES) {
  for (const MatrixXd& a : {gaussian(30, 11), rotated(30, 11, {3, 2}), gaussian(11, 11)})
    with_both<Where>(a, 4, 10, [&](auto f) {
      while (!f.full()) f.expand(), check_identity(f, a, Where::eps);
      CHECK(f.exhausted());
      CHECK(distance(get(f.ritz().values).topRows(2), singular_values(a).head(2)) < 500 * Where::eps);
      CHECK_THROWS_AS(f.expand(), InputError);
    });
}

TEST_CASE("keep takes a filtered Krylov space, and columns along Xnext") {
  const MatrixXd a = gaussian(60, 40);
  with_both<CpuDouble>(a, 2, 16, [&](auto f) {
    while (!f.full()) f.expand();
    const HostMatrix<> B = f.projected(), T = f.squared() ? B : HostMatrix<>(B * B.t());
    f.restart(keep(T.left_cols(14) - 5 * on_host(MatrixXd::Identity(16, 14))));  // one shift
    CHECK(f.size() == 14);
    check_identity(f, a, CpuDouble::eps);

    f.expand();
    MatrixXd y = MatrixXd::Zero(18, 7);
    y.topLeftCorner(16, 5) = get(f.ritz().vectors).leftCols(5), y.bottomRightCorner(2, 2).setIdentity();
    f.restart(keep(on_host(times(y, gaussian(7, 7)))));
    CHECK(f.size() == 5);
    check_identity(f, a, CpuDouble::eps);
  });
}

TEST_CASE("a move that would break the identity is refused, and changes nothing") {
  const MatrixXd a = gaussian(60, 40);
  with_both<CpuDouble>(a, 2, 16, [&](auto f) {
    while (!f.full()) f.expand();
    CHECK_THROWS_WITH_AS(f.restart(keep(on_host(gaussian(16, 6)))),
                         doctest::Contains("would break G X = X T + Xnext C"), InputError);
    CHECK_THROWS_WITH(f.restart(keep(on_host(gaussian(15, 2)))), "keep takes a Y of 16 or 18 rows, not 15");
    CHECK_THROWS_WITH(f.restart(keep(on_host(MatrixXd::Ones(16, 2)))), doctest::Contains("depends on those before"));
    MatrixXd tilted = MatrixXd::Zero(18, 5);
    tilted.topRows(16) = get(f.ritz().vectors).leftCols(5);
    tilted(17, 0) = 1e-6;
    CHECK_THROWS_WITH(f.restart(keep(on_host(tilted))), doctest::Contains("would drop a vector"));
    CHECK_THROWS_WITH(f.restart(start_from(on_host(gaussian(16, 3)))), doctest::Contains("at most b = 2"));
    CHECK(f.size() == 16);
    check_identity(f, a, CpuDouble::eps);
  });
}
