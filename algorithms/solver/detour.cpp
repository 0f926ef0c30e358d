#include <tsvd/algorithms/solver/detour.hpp>

#include <numbers>

namespace tsvd::detail {
namespace {

/// The Ritz values of a first cycle as eigenvalues of G, turned so that they descend.
class FirstCycle {
 public:
  FirstCycle(const Ritz& ritz, const Target& target) : ritz_(ritz), target_(target) {
    // An outer Ritz value plus its residual nearly always bounds the spectrum (Zhou and Li, 2011).
    Index lowest = 0;
    Index highest = 0;
    for (Index i = 0; i < size(); ++i) {
      if (theta(i) < theta(lowest)) lowest = i;
      if (theta(i) > theta(highest)) highest = i;
    }
    low = theta(lowest) - residual(lowest);
    high = theta(highest) + residual(highest);
  }

  Index size() const { return ritz_.values.rows(); }
  double height(Index i) const { return target_.height(theta(i)); }
  double residual(Index i) const { return ritz_.residuals(i) * target_.residual_scale(ritz_.values(i), 0, 0); }

  double low;
  double high;

 private:
  double theta(Index i) const { return target_.eigenvalue(ritz_.values(i)); }

  const Ritz& ritz_;
  const Target& target_;
};

/// Whether Lanczos has found nothing yet, and has done no better than Chebyshev's polynomials would. Its Ritz values
/// then lie as their roots do. Where a few outliers stretch the spectrum it does far better, and a filter took ten
/// times as long.
bool is_even(const FirstCycle& cycle, Index k, Index b) {
  constexpr double least_evenness = 0.5;   // a Laplacian has about 1.2, and a linear programme 1e-4
  constexpr double least_residual = 0.15;  // of the gap: a value that is sharper will soon have converged
  const double gap = cycle.height(k - 1) - cycle.height(k - 1 + b);
  const double steps = static_cast<double>(cycle.size()) / static_cast<double>(b);
  const double gap_of_roots = 2 * static_cast<double>(ceil_div(k, b)) * std::pow(std::numbers::pi / (2 * steps), 2);
  return gap > least_evenness * gap_of_roots * (cycle.high - cycle.low) && cycle.residual(k - 1) > least_residual * gap;
}

/// A filter that damps all that lies well below the k-th Ritz value. The k-th true value is higher still.
std::optional<Filter> filter_for(const FirstCycle& cycle, const Plan& plan) {
  const Index k = plan.rank.k;
  if (cycle.size() < k + plan.tuning.b || !is_even(cycle, k, plan.tuning.b)) return std::nullopt;
  const double width = cycle.high - cycle.low;

  // p grows as cosh(2 degree sqrt(share)). Its first value must not drown the k-th in rounding.
  constexpr double steepest = 3;
  const double share = (cycle.height(0) + cycle.residual(0) - cycle.height(k - 1)) / width;
  const double most = std::min(static_cast<double>(plan.tuning.most_degree), steepest / std::sqrt(share));
  const Index degree = static_cast<Index>(most) | 1;
  if (degree < fewest_filter_products) return std::nullopt;

  const double margin = width / 100;  // costs half a percent, where a value beyond the bound could cost half
  const double cut = cycle.height(k - 1) - width / std::pow(static_cast<double>(degree), 2) / 2;  // p is 2 at the k-th
  Filter filter{.degree = degree, .low = cycle.low - margin, .high = cycle.high + margin};
  if (plan.target.which != Which::smallest) filter.high = std::min(filter.high, cut);
  if (plan.target.which != Which::largest) filter.low = std::max(filter.low, -cut);
  return filter.high - filter.low > width / 2 ? std::optional(filter) : std::nullopt;
}

}  // namespace

bool Detour::taken(const Ritz& ritz, double work, Index locked) {
  if (attempt_.may_go_direct && work > plan_.tuning.patience) {
    attempt_ = {.method = plan_.tuning.first_method, .from = Attempt::From::scratch, .direct = true};
    return true;
  }
  const bool is_first_cycle = std::exchange(first_cycle_, false) && locked == 0;
  const bool is_plain = attempt_.from == Attempt::From::scratch && !attempt_.filter;
  if (!is_first_cycle || !is_plain || plan_.tuning.has_long_basis(attempt_.method)) return false;
  if (plan_.tuning.most_degree < fewest_filter_products) return false;
  attempt_.filter = filter_for(FirstCycle(ritz, plan_.target), plan_);
  return attempt_.filter.has_value();
}

}  // namespace tsvd::detail
