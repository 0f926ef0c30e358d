// Narrowing multiplies only those directions of Xnext in which the wanted residuals are large, and lets the others
// wait. Robbe and Sadkane (2006) did so in block GMRES, under the name of inexact breakdown.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::expansions {

HostMatrix<> narrow(const Cycle& cycle) {
  // Of the largest direction. A tenth takes 6% more products in a small basis, and 0.6 a quarter more passes.
  constexpr double least_share = 0.4;
  const auto [directions, sizes, V] = svd(cycle.open_residuals(cycle.wanted));
  const Index most = std::min(cycle.block, sizes.rows());
  Index count = 1;
  while (count < most && sizes(count) >= least_share * sizes(0)) ++count;
  return directions.left_cols(count);
}

}  // namespace tsvd::expansions
