// Harmonic restart (Baglama and Reichel) keeps inv(B') z, for the leading right singular vectors z of B with its
// coupling to Xnext below it. In the Ritz basis B is diagonal.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Restart harmonic(const Cycle& cycle) {
  constexpr double worst_condition = 1e3;  // beyond which inv(B') magnifies rounding, and Ritz vectors are safer
  const Index j = cycle.values.rows();
  if (!cycle.singular || worst_condition * cycle.values(j - 1) <= cycle.values(0)) return thick(cycle);
  HostMatrix<> extended(cycle.ritz.device(), j + cycle.C.rows(), j);
  extended.top_rows(j) = diag(cycle.values);
  extended.bottom_rows(cycle.C.rows()) = cycle.C * cycle.ritz * inv(diag(cycle.values));
  return keep(cycle.ritz * (inv(diag(cycle.values)) * svd(extended).V.left_cols(detail::usual_to_keep(cycle))));
}

}  // namespace tsvd::restarts
