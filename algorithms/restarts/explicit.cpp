// The paper's restart keeps one block, the best b Ritz vectors. Cheap and simple, but the rest of the cycle's work is
// lost.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Restart paper(const Cycle& cycle) { return start_from(cycle.ritz.left_cols(std::min(cycle.block, cycle.ritz.cols()))); }

}  // namespace tsvd::restarts
