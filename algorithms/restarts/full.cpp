// A full step multiplies b directions. That is all of Xnext, unless a restart has widened it. Then they are the b that
// hold most of the leading residuals, much as in block Davidson without a preconditioner.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::expansions {

HostMatrix<> Full::operator()(const Cycle& cycle) const {
  const HostMatrix<> directions = svd(cycle.open_residuals(std::max(cycle.wanted, cycle.block))).U;
  return directions.left_cols(std::min(cycle.block, directions.cols()));
}

}  // namespace tsvd::expansions
