// Dynamic thick restart (Stathopoulos, Saad and Wu) keeps as many Ritz vectors as promise most. Keeping more widens the
// gap between the last wanted value and the first one dropped, but leaves fewer steps, and a cycle gains about
// steps * sqrt(gap).
#include <tsvd/algorithms/restarts/strategies.hpp>

#include <cmath>

namespace tsvd::restarts {

Restart dynamic(const Cycle& cycle) {
  constexpr Index fewest_steps = 3;  // below which that estimate of the gain does not hold
  const HostMatrix<> theta = detail::heights_of_theta(cycle);
  const Index last = cycle.values.rows() - 1;
  const Index most = std::min(detail::most_to_keep(cycle), last - cycle.block);
  Index best = detail::usual_to_keep(cycle);
  double best_gain = 0;
  for (Index count = cycle.wanted; count <= most; ++count) {
    const Index steps = (cycle.basis - count) / cycle.block;
    const double gap = (theta(cycle.wanted - 1) - theta(count)) / (theta(count) - theta(last));
    const double gain = static_cast<double>(steps) * std::sqrt(gap);
    if (steps >= fewest_steps && gain > best_gain) {
      best = count;
      best_gain = gain;
    }
  }
  return keep(cycle.ritz.left_cols(best));
}

}  // namespace tsvd::restarts
