#include "support/devices.hpp"

using namespace test;
using namespace tsvd;

TEST_CASE_TEMPLATE("random statements on overlapping views", Where, DEVICES) {
  const Where on;
  for (int seed = 0; seed < repeats(400); ++seed) {
    CAPTURE(seed);
    Dice dice{std::mt19937(seed)};
    MatrixXd all = gaussian(9, 9, seed);
    const auto All = on.put(all);
    const Index m = dice(1, 6), n = dice(0, 1) == 0 ? m : dice(0, 6), k = dice(0, 1) == 0 ? n : dice(0, 6);
    const auto corner = [&] { return std::pair(dice(0, 1) * dice(0, 3), dice(0, 1) * dice(0, 3)); };  // often the same
    const auto slice = [&](Index rows, Index cols) {
      const auto [i, j] = corner();
      return std::pair(All.block(i, j, rows, cols), MatrixXd(all.block(i, j, rows, cols)));
    };
    const auto [i, j] = corner();
    const auto Y = All.block(i, j, m, n);
    const auto [A, a] = slice(m, k);
    const auto [At, at] = slice(k, m);
    const auto [B, b] = slice(k, n);
    const auto [C, c] = slice(m, n);
    const auto [Ct, ct] = slice(n, m);
    const auto [D, d] = slice(n, 1);
    const MatrixXd y = all.block(i, j, m, n);
    MatrixXd expected;
    switch (dice(0, 10)) {
      case 0:
        Y = A * B, expected = times(a, b);
        break;
      case 1:
        Y -= At.t() * B, expected = y - times(at.transpose(), b);
        break;
      case 2:
        Y = C, expected = c;
        break;
      case 3:
        Y += 2 * Ct.t(), expected = y + 2 * ct.transpose();
        break;
      case 4:
        Y = C - A * B, expected = c - times(a, b);
        break;
      case 5:
        Y -= 2 * (C + Ct.t()) - Y, expected = 2 * (y - c - ct.transpose());
        break;
      case 6:
        Y = C * diag(D), expected = times(c, d.asDiagonal());
        break;
      case 7:
        Y += (A + At.t()) * B * diag(D), expected = y + times(times(a + at.transpose(), b), d.asDiagonal());
        break;
      case 8:
        Y = -2 * A * B, expected = -2 * times(a, b);
        break;
      case 9:
        Y = C * diag(column_norms(B)), expected = times(c, b.colwise().norm().asDiagonal());
        break;
      default:
        Y = Y + C + ones() - Y * 3, expected = (c - 2 * y).array() + 1;
    }
    all.block(i, j, m, n) = expected;
    CHECK(distance(get(All), all) < 500 * Where::eps);
  }
}
