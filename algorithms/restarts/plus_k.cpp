// The +k restart (GD+k of Stathopoulos and Saad, 1998; TRPL+K of Wu, Xue and Stathopoulos, 2019) keeps the Ritz vectors
// of the step before beside the present ones. Like the three terms of conjugate gradients, the two remember where the
// iteration was going, so a small basis loses little to its restarts.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Restart plus_k(const Cycle& cycle) {
  const HostMatrix<> previous = cycle.previous();
  const Index most = detail::most_to_keep(cycle);
  const Index k = std::max<Index>(0, std::min({cycle.block, cycle.wanted, previous.cols(), most - cycle.wanted}));
  Index count = detail::thick_count(cycle.wanted, cycle.basis - k);
  count += (cycle.basis - k - count) % cycle.block;  // room that no step would fill
  count = std::min(count, most - k);
  // A vector that has nearly converged is nearly its own predecessor. qr is orthonormal all the same.
  return keep(qr(join(cycle.ritz.left_cols(count), previous.left_cols(k))).Q);
}

}  // namespace tsvd::restarts
