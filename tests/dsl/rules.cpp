// Each lowering rule: its value, and the calls, temporaries and transfers behind it.
// A capital letter is a matrix on the device, and the small letter is Eigen's copy of its first value.
#include "support/devices.hpp"

using namespace test;
using namespace tsvd;

TEST_CASE_TEMPLATE("dense rules", Where, DEVICES) {
  Where on;
  const MatrixXd p = gaussian(50, 6, 1);
  const MatrixXd q = gaussian(50, 3, 2);
  const MatrixXd h = gaussian(6, 3, 3);
  const MatrixXd u = gaussian(3, 3, 4);
  const MatrixXd d = gaussian(3, 1, 5);
  const MatrixXd pt = p.transpose();
  const MatrixXd ph = times(p, h);
  const auto P = on.put(p);
  const auto U = on.put(u);
  const auto D = on.put(d);
  auto Q = on.put(q);
  auto H = on.put(h);
  auto W = on.put(u);
  auto Y = on.put(q);
  const Cholesky L = chol(to_host(Q.t() * Q));
  CHECK(distance(get(Matrix(L)), r_factor(q).transpose()) < 100 * Where::eps);

  // Resets the matrices, runs the statement, and checks that it makes those calls and leaves `value` in `result`.
  const auto rule = [&](const std::string& calls, const typename Where::Matrix& result, const MatrixXd& value,
                        const std::function<void()>& statement) {
    Q = on.put(q);
    H = on.put(h);
    W = on.put(u);
    Y = on.put(q);
    CHECK(on.record(statement) == calls);
    CHECK_MESSAGE(distance(get(result), value) < 2000 * Where::eps, calls);
  };

  rule("gemm", H, times(pt, q), [&] { H = P.t() * Q; });
  rule("gemm", Q, q - ph, [&] { Q -= P * H; });
  rule("gemm", Q, q - 3 * ph, [&] { Q += -(2 * P) * (H * 3) / 2; });
  rule("gemm", Q, 2 * q - ph, [&] { Q = 2 * Q - P * H; });
  rule("gemm", Q, ph - q, [&] { Q = P * H - Q; });
  rule("syrk", W, times(q.transpose(), q), [&] { W = Q.t() * Q; });
  rule("rotate", Q, times(q, u), [&] { Q = Q * U; });
  // A triangular solve is checked by multiplying back, with the trace stopped.
  rule("to_device trsm", Q, q, [&] {
    Q = Q * inv(to_device(L).t());
    on.device.trace().stop();
    Q = Q * to_device(L.t());
  });
  rule("temporary to_device axpby trsm axpby", W, u, [&] {
    W = inv(to_device(L)) * U;
    on.device.trace().stop();
    W = to_device(L) * W;
  });
  rule("scale", Q, times(q, d.asDiagonal()), [&] { Q = Q * diag(D); });
  rule("axpby scale", W, times(d.cwiseInverse().asDiagonal(), u), [&] { W = inv(diag(D)) * U; });
  rule("fill scale", W, d.asDiagonal(), [&] { W = diag(D); });
  rule("reduce", W, q.colwise().norm().transpose(), [&] { W = column_norms(Q); });
  rule("axpby axpby", Y, -q, [&] { Y = Q - 2 * Q; });
  rule("axpby", Q, 3 * q, [&] { Q *= 3; });
  rule("fill", W, MatrixXd::Zero(3, 3), [&] { W = zeros(); });
  rule("temporary fill axpby", W, u - 2 * MatrixXd::Identity(3, 3), [&] { W -= 2 * identity(); });
  rule("temporary axpby axpby", W, u.transpose(), [&] { W = W.t(); });
  rule("temporary gemm axpby", W, times(u, u), [&] { W = U * W; });
  rule("temporary gemm gemm", Q, q - times(p, times(pt, q)), [&] { Q -= P * (P.t() * Q); });
  rule("fill", Y, MatrixXd::Zero(50, 3), [&] { Y = P.left_cols(0) * H.top_rows(0); });
  rule("to_host to_device", Y, p.leftCols(3), [&] { Y = to_device(to_host(P.left_cols(3))); });

  Rng rng;
  CHECK(on.record([&] { Y = randn(rng); }) == "randn");
  CHECK(norm(Y) == doctest::Approx(std::sqrt(50 * 3)).epsilon(0.25));
}

TEST_CASE_TEMPLATE("operator rules", Where, DEVICES) {
  const MatrixXd a = sparse_gaussian(40, 21, 0.3);
  const MatrixXd at = a.transpose();
  const MatrixXd x = gaussian(21, 3);
  const MatrixXd y = gaussian(40, 3);
  for (const Layout layout : all_layouts) {
    Where on;
    const auto A = on.as_operator(a, layout).counting();
    const std::string product = is_sparse(layout) ? "spmm" : "gemm";
    auto X = on.put(x);
    auto Y = on.put(y);
    auto Z = on.put(x);

    const std::string calls = on.record([&] {
      Z = A.t() * Y;
      Y -= 2 * A * X;
    });
    CHECK(calls == fmt::format("{0} {0}", product));
    CHECK(distance(get(Z), times(at, y)) < 200 * Where::eps);
    CHECK(distance(get(Y), y - 2 * times(a, x)) < 200 * Where::eps);

    // The CPU makes both products of A'A X in one pass over A, and a GPU keeps the sparse A X as a panel.
    const bool fused = Where::Device::addressable || is_sparse(layout);
    CHECK(on.record([&] { Z = A.t() * (A * X); }) == (fused ? "fused" : fmt::format("temporary {0} {0}", product)));
    CHECK(distance(get(Z), times(at, times(a, x))) < 1000 * Where::eps);
    CHECK(A.counts().products == 4 * 3);  // four products of three vectors
    CHECK(A.counts().passes == (fused ? 3 : 4));
  }
}

TEST_CASE_TEMPLATE("norms neither overflow nor underflow, and scans find NaN", Where, DEVICES) {
  const Where on;
  const double big = std::numeric_limits<typename Where::Scalar>::max() / 1000;
  MatrixXd x = MatrixXd::Ones(400, 3);
  x.col(0) *= big;
  x.col(1) /= big;
  x(333, 2) = NAN;
  const MatrixXd norms = get(Matrix(column_norms(on.put(x))));
  CHECK(norms(0) / big == doctest::Approx(20));
  CHECK(norms(1) * big == doctest::Approx(20));
  const MatrixXd maxima = get(Matrix(column_maxima(on.put(x))));
  CHECK(std::isinf(maxima(2)));
}

TEST_CASE("shapes are checked, and views write through") {
  const CpuDouble on;
  auto A = on.put(gaussian(4, 3));
  auto B = on.put(gaussian(4, 2));
  CHECK_THROWS_WITH_AS(B = A * B, "cannot multiply 4 x 3 by 4 x 2", InputError);
  CHECK_THROWS_WITH_AS(B = A + B, "cannot add 4 x 3 and 4 x 2", InputError);
  CHECK_THROWS_WITH_AS(A.left_cols(1) = B, "cannot assign 4 x 2 to a 4 x 1 view", InputError);
  CHECK_THROWS_AS(A.middle_cols(2, 2), InputError);
  CHECK_THROWS_AS(A(4, 0), InputError);
  const View<double, Cpu> view = A.right_cols(2);
  view = B;
  CHECK(distance(get(A).rightCols(2), get(B)) == 0);
  A = A.t();
  CHECK(A.rows() == 3);
  CHECK(distance(get(view), get(B)) == 0);  // the view keeps A's old entries alive
}

TEST_CASE("svd, eigh and qr factor a small matrix, and chol reports a failure") {
  const MatrixXd a = gaussian(7, 4);
  const HostMatrix<> A = on_host(a);
  const auto [U, s, V] = svd(A);
  CHECK(distance(get(s), singular_values(a)) < 1e-13);
  CHECK(norm(U * diag(s) * V.t() - A) < 1e-13);

  const auto [values, vectors] = eigh(A.t() * A);
  CHECK(distance(get(values), singular_values(a).cwiseAbs2()) < 1e-12);
  CHECK(norm(A.t() * A * vectors - vectors * diag(values)) < 1e-12);

  const auto [Q, R] = qr(A);
  CHECK(norm(Q * R - A) + skew(get(Q)) < 1e-13);

  const Cholesky L = chol(-(A.t() * A));
  CHECK(!L.ok());
  CHECK_THROWS_AS(L.t(), InputError);
}

TEST_CASE_TEMPLATE("a product may be written over the operator's own matrix", Where, DEVICES) {
  const Where on;
  const MatrixXd m = gaussian(40, 40, 1);
  const MatrixXd x = gaussian(40, 40, 2);
  auto M = on.put(m);
  const auto X = on.put(x);
  const auto A = make_operator(M);
  const auto gives = [&](const MatrixXd& value, const std::function<void()>& statement) {
    M.left_cols(40) = on.put(m);  // through a view, so that M keeps the memory that A reads
    statement();
    CHECK(distance(get(M), value) < 2e4 * Where::eps);
  };
  gives(times(m, x), [&] { M = A * X; });
  gives(x + times(m, x), [&] { M = X + A * X; });
  gives(times(m.transpose(), times(m, x)), [&] { M = A.t() * (A * X); });
}

TEST_CASE("the trace goes on after an exception inside a call") {
  CpuDouble on;
  bool fails = false;
  const auto copy = [&](const auto& X, const auto& Y) {
    if (fails) throw std::domain_error("from the callback");
    Y = X;
  };
  const auto A = make_operator<double>(on.device, 3, 3, copy, copy);
  const auto X = on.put(gaussian(3, 2));
  auto Y = on.put(gaussian(3, 2));
  fails = true;
  const std::string calls = on.record([&] {
    CHECK_THROWS_AS(Y = A * X, std::domain_error);
    Y = 2 * X;
  });
  CHECK(calls == "axpby");
}
