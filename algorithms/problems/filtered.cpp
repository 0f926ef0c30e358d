#include <tsvd/algorithms/problems/filtered.hpp>

#include <numbers>

namespace tsvd::detail {
namespace {

/// The Ritz values of a first cycle as eigenvalues of G, turned so that they descend.
class FirstCycle {
 public:
  FirstCycle(const Target& target, const HostView<>& values, const HostView<>& residuals)
      : target_(target), values_(values), residuals_(residuals) {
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

  Index size() const { return values_.rows(); }
  double height(Index i) const { return target_.height(theta(i)); }
  double residual(Index i) const { return residuals_(i) * target_.residual_scale(values_(i), 0, 0); }

  double low;
  double high;

 private:
  double theta(Index i) const { return target_.eigenvalue(values_(i)); }

  const Target& target_;
  HostView<> values_;
  HostView<> residuals_;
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
  // So it does where the spectrum thins out towards its end, as a Hamiltonian's does, if only that end is wanted.
  constexpr double thin = 1;  // a mesh has about 4, and a ring of spins 0.5
  if (k <= 2 * b && cycle.residual(0) * steps * steps < thin * (cycle.high - cycle.low)) return false;
  return gap > least_evenness * gap_of_roots * (cycle.high - cycle.low) && cycle.residual(k - 1) > least_residual * gap;
}

double bent(double x, double power) {
  return std::abs(x) <= 1 ? x : std::copysign(std::cosh(power * std::acosh(std::abs(x))), x);
}

}  // namespace

double Filter::of(double theta) const {
  return bent((2 * theta - low - high) / (high - low), static_cast<double>(degree));
}

double Filter::undone(double p) const {
  return (bent(p, 1 / static_cast<double>(degree)) * (high - low) + low + high) / 2;
}

/// It damps all that lies well below the k-th Ritz value. The k-th true value is higher still.
std::optional<Filter> filter_for(const Target& target, const HostView<>& values, const HostView<>& residuals, Index k,
                                 Index b, Index most_degree) {
  constexpr Index least_degree = 5;  // a lower one does not repay the cycle that is lost in choosing it
  if (most_degree < least_degree || values.rows() < k + b) return std::nullopt;
  const FirstCycle cycle(target, values, residuals);
  if (!is_even(cycle, k, b)) return std::nullopt;
  const double width = cycle.high - cycle.low;

  // p grows as cosh(2 degree sqrt(share)). Its first value must not drown the k-th in rounding.
  constexpr double steepest = 3;
  const double share = (cycle.height(0) + cycle.residual(0) - cycle.height(k - 1)) / width;
  const double most = std::min(static_cast<double>(most_degree), steepest / std::sqrt(share));
  const Index degree = static_cast<Index>(most) | 1;
  if (degree < least_degree) return std::nullopt;

  const double margin = width / 100;  // costs half a percent, where a value beyond the bound could cost half
  const double cut = cycle.height(k - 1) - width / std::pow(static_cast<double>(degree), 2) / 2;  // p is 2 at the k-th
  Filter filter{.degree = degree, .low = cycle.low - margin, .high = cycle.high + margin};
  if (target.which != Which::smallest) filter.high = std::min(filter.high, cut);
  if (target.which != Which::largest) filter.low = std::max(filter.low, -cut);
  return filter.high - filter.low > width / 2 ? std::optional(filter) : std::nullopt;
}

/// An error from the damped interval is at least |p| - 1 from the value in p(G), and up to the interval's width in G.
double FilteredTarget::residual_scale(double value, double norm, double precision) const {
  constexpr double least_distance = 0.5;  // the interval is chosen so that a wanted value is further
  const double distance = std::max(std::abs(eigenvalue(value)) - 1, least_distance);
  return inner_.residual_scale(value, norm, precision) * distance / (p_.high - p_.low);
}

std::vector<double> FilteredTarget::edges(double height) const {
  std::vector<double> all = inner_.edges(height);
  for (double& edge : all) edge = p_.of(edge);
  return all;
}

double FilteredTarget::gap(double height, double level, double /*norm*/) const {
  if (edges(level).empty()) return 1;
  const auto size_at = [&](double h) { return std::min(std::abs(edges(h).front()), std::abs(edges(h).back())); };
  return std::max(0.0, 1 - std::max(size_at(height), 1.0) / size_at(level)) / 2;
}

/// The damped interval shows the part of the norm that the Ritz values do not.
bool FilteredTarget::agree(double a, double b, double share, double norm) const {
  return inner_.agree(a, b, share, std::max({norm, std::abs(inner_.value(p_.low)), std::abs(inner_.value(p_.high))}));
}

}  // namespace tsvd::detail
