// The refined restart (Jia, 1997; for the SVD, Jia and Niu, 2003) keeps for each wanted Ritz value theta the unit
// vector x in X with the least |G x - theta x|, and Ritz vectors for the rest. All is in the Ritz basis, where T is
// diagonal.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Restart refined(const Cycle& cycle) {
  constexpr double worst_condition = 1e3;  // beyond which the squares blur the least wanted value
  const Index j = cycle.values.rows();
  const Index count = detail::usual_to_keep(cycle);
  const Index wanted = std::min(cycle.wanted, count);
  const double least_wanted = std::min(cycle.values(0), cycle.values(wanted - 1));
  if (cycle.singular && worst_condition * least_wanted <= detail::norm_of(cycle)) return thick(cycle);

  const HostMatrix<> theta = cycle.theta();
  HostMatrix<> residual(theta.device(), j + cycle.C.rows(), j);  // takes x to G x - theta x, in the basis [X Xnext]
  residual.bottom_rows(cycle.C.rows()) = cycle.C * cycle.ritz;
  HostMatrix<> Y(theta.device(), j, count);
  Y = identity();
  for (Index i = 0; i < wanted; ++i) {
    residual.top_rows(j) = diag(theta) - theta(i) * identity();
    const HostMatrix<> rest = complement(Y.left_cols(i));  // or the copies of a value would all get one vector
    Y.col(i) = rest * svd(residual * rest).V.right_cols(1);
  }
  return keep(cycle.ritz * qr(Y).Q);
}

}  // namespace tsvd::restarts
