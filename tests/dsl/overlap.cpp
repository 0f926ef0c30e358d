// A statement is right even if its target and its operands are overlapping views of one matrix.
#include "support/devices.hpp"

using namespace test;
using namespace tsvd;

namespace {

enum class Statement {
  product,
  subtract_transposed_product,
  copy,
  add_transpose,
  copy_less_product,
  subtract_sum_with_target,
  scale_columns,
  add_chain_of_products,
  multiple_of_product,
  scale_by_norms,
  sum_with_target_twice,
};

Statement choose_statement(Dice& dice) {
  constexpr auto last = static_cast<Index>(Statement::sum_with_target_twice);
  return static_cast<Statement>(dice(0, last));
}

/// Mostly 0, so that two views often start at the same entry.
Index choose_offset(Dice& dice) {
  const bool shifted = dice.one_of({false, true});
  const Index offset = dice(0, 3);
  return shifted ? offset : 0;
}

/// The row and the column of a view's first entry.
std::pair<Index, Index> choose_corner(Dice& dice) {
  const Index col = choose_offset(dice);
  const Index row = choose_offset(dice);
  return {row, col};
}

}  // namespace

TEST_CASE_TEMPLATE("random statements on overlapping views agree with Eigen", Where, DEVICES) {
  const Where on;
  for (int seed = 0; seed < repeats(400); ++seed) {
    CAPTURE(seed);
    Dice dice{std::mt19937(seed)};
    // A capital letter is a view on the device, and the small letter is Eigen's copy of its entries.
    MatrixXd all = gaussian(9, 9, seed);
    const auto All = on.put(all);
    const Index m = dice(1, 6);
    const Index n = dice.one_in(2) ? m : dice(0, 6);
    const Index k = dice.one_in(2) ? n : dice(0, 6);
    const auto slice = [&](Index rows, Index cols) {
      const auto [i, j] = choose_corner(dice);
      return std::pair(All.block(i, j, rows, cols), MatrixXd(all.block(i, j, rows, cols)));
    };
    const auto [i, j] = choose_corner(dice);
    const auto Y = All.block(i, j, m, n);
    const MatrixXd y = all.block(i, j, m, n);
    const auto [A, a] = slice(m, k);
    const auto [At, at] = slice(k, m);
    const auto [B, b] = slice(k, n);
    const auto [C, c] = slice(m, n);
    const auto [Ct, ct] = slice(n, m);
    const auto [D, d] = slice(n, 1);

    MatrixXd expected;
    switch (choose_statement(dice)) {
      case Statement::product:
        Y = A * B;
        expected = times(a, b);
        break;
      case Statement::subtract_transposed_product:
        Y -= At.t() * B;
        expected = y - times(at.transpose(), b);
        break;
      case Statement::copy:
        Y = C;
        expected = c;
        break;
      case Statement::add_transpose:
        Y += 2 * Ct.t();
        expected = y + 2 * ct.transpose();
        break;
      case Statement::copy_less_product:
        Y = C - A * B;
        expected = c - times(a, b);
        break;
      case Statement::subtract_sum_with_target:
        Y -= 2 * (C + Ct.t()) - Y;
        expected = 2 * (y - c - ct.transpose());
        break;
      case Statement::scale_columns:
        Y = C * diag(D);
        expected = times(c, d.asDiagonal());
        break;
      case Statement::add_chain_of_products:
        Y += (A + At.t()) * B * diag(D);
        expected = y + times(times(a + at.transpose(), b), d.asDiagonal());
        break;
      case Statement::multiple_of_product:
        Y = -2 * A * B;
        expected = -2 * times(a, b);
        break;
      case Statement::scale_by_norms:
        Y = C * diag(column_norms(B));
        expected = times(c, b.colwise().norm().asDiagonal());
        break;
      case Statement::sum_with_target_twice:
        Y = Y + C + ones() - Y * 3;
        expected = (c - 2 * y).array() + 1;
        break;
    }
    all.block(i, j, m, n) = expected;
    CHECK(distance(get(All), all) < 500 * Where::eps);
  }
}
