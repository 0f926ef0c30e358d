// The stock strategies. They use the public hook and nothing else.
#include <tsvd/algorithms/restarts/strategies.hpp>

#include <cmath>

namespace tsvd::restarts {
namespace {

Index most_to_keep(const Cycle& cycle) { return std::min(cycle.ritz.cols(), cycle.basis - cycle.block); }

/// The wanted vectors, and two fifths of the rest: those widen the gap that the next cycle sees.
Index usual_count(const Cycle& cycle) {
  return std::min(cycle.wanted + (cycle.basis - cycle.wanted) * 2 / 5, most_to_keep(cycle));
}

}  // namespace

// Keeps one block, the best b Ritz vectors. Cheap and simple, but the rest of the cycle's work is lost.
Restart paper(const Cycle& cycle) { return start_from(cycle.ritz.left_cols(std::min(cycle.block, cycle.ritz.cols()))); }

// Keeps the leading Ritz vectors (Wu and Simon). Their residuals all lie in Xnext, so the recurrence goes on.
Restart thick(const Cycle& cycle) { return keep(cycle.ritz.left_cols(usual_count(cycle))); }

// Thick, with the count that promises most (Stathopoulos, Saad and Wu). Keeping more widens the gap between the last
// wanted value and the first one dropped, but leaves fewer steps, and a cycle gains about steps * sqrt(gap).
Restart dynamic(const Cycle& cycle) {
  const auto theta = [&](Index i) { return std::pow(cycle.values(i), 2); };
  const Index last = cycle.values.rows() - 1, most = std::min(most_to_keep(cycle), last - cycle.block);
  Index best = usual_count(cycle);
  double best_gain = 0;
  for (Index count = cycle.wanted; count <= most; ++count) {
    const Index steps = (cycle.basis - count) / cycle.block;
    const double gap = (theta(cycle.wanted - 1) - theta(count)) / (theta(count) - theta(last));
    const double gain = static_cast<double>(steps) * std::sqrt(gap);
    if (steps >= 3 && gain > best_gain) best = count, best_gain = gain;
  }
  return keep(cycle.ritz.left_cols(best));
}

// Keeps harmonic Ritz vectors (Baglama and Reichel): inv(B') z, for the leading right singular vectors z of B with its
// coupling to Xnext below it. In the Ritz basis B is diagonal. Where it is ill-conditioned, Ritz vectors are safer.
Restart harmonic(const Cycle& cycle) {
  const Index j = cycle.values.rows();
  if (cycle.values(j - 1) <= 1e-3 * cycle.values(0)) return thick(cycle);
  HostMatrix<> extended(cycle.ritz.device(), j + cycle.C.rows(), j);
  extended.top_rows(j) = diag(cycle.values);
  extended.bottom_rows(cycle.C.rows()) = cycle.C * cycle.ritz * inv(diag(cycle.values));
  return keep(cycle.ritz * (inv(diag(cycle.values)) * svd(extended).V.left_cols(usual_count(cycle))));
}

Strategy named(std::string_view name) {
  if (name == "explicit") return paper;
  if (name == "thick") return thick;
  if (name == "dynamic") return dynamic;
  if (name == "harmonic") return harmonic;
  detail::fail("no restart is named '{}': choose explicit, thick, dynamic or harmonic", name);
}

}  // namespace tsvd::restarts
