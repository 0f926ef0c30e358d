// Harmonic restart (Baglama and Reichel) keeps inv(B') z, for the most wanted right singular vectors z of B with its
// coupling to Xnext below it. In the Ritz basis B is diagonal.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Restart harmonic(const Cycle& cycle) {
  // Beyond this, inv(B') magnifies rounding, and Ritz vectors are safer. It magnifies the smallest values' own vectors,
  // so Golub-Kahan can go further for those.
  const double worst_condition = cycle.which == Which::smallest && !cycle.squared ? 1e7 : 1e3;
  const Index j = cycle.values.rows();
  const double least = std::min(cycle.values(0), cycle.values(j - 1));
  if (!cycle.singular || worst_condition * least <= detail::norm_of(cycle)) return thick(cycle);
  HostMatrix<> extended(cycle.ritz.device(), j + cycle.C.rows(), j);
  extended.top_rows(j) = diag(cycle.values);
  extended.bottom_rows(cycle.C.rows()) = cycle.C * cycle.ritz * inv(diag(cycle.values));
  const auto [U, s, V] = svd(extended);
  const HostMatrix<> Z = gather(V, detail::most_wanted_first(cycle.which, s));
  return keep(cycle.ritz * (inv(diag(cycle.values)) * Z.left_cols(detail::usual_to_keep(cycle))));
}

}  // namespace tsvd::restarts
