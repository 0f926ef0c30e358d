// Thick restart (Wu and Simon) keeps the leading Ritz vectors. Their residuals all lie in Xnext, so the recurrence goes
// on.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Restart thick(const Cycle& cycle) { return keep(cycle.ritz.left_cols(detail::usual_to_keep(cycle))); }

}  // namespace tsvd::restarts
