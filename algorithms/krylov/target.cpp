#include <tsvd/algorithms/krylov/target.hpp>

namespace tsvd::detail {

double Target::value(double theta) const {
  if (filter) theta = filter->undone(theta);
  return singular ? std::sqrt(std::max(theta, 0.0)) : theta;
}

double Target::eigenvalue(double value) const {
  const double theta = singular ? value * value : value;
  return filter ? filter->of(theta) : theta;
}

double Target::residual_scale(double value, double norm, double precision) const {
  // |A'u - sigma v| is |G v - theta v| / sigma.
  const double lost_in_rounding = std::sqrt(precision) * norm + std::numeric_limits<double>::min();
  const double scale = singular ? std::max(value, lost_in_rounding) : 1;
  if (!filter) return scale;
  // An error from the damped interval is at least this far from the value in p(G), and up to its width in G.
  constexpr double least_distance = 0.5;  // the interval is chosen so that a wanted value is further
  return scale * std::max(std::abs(eigenvalue(value)) - 1, least_distance) / (filter->high - filter->low);
}

std::vector<double> Target::edges(double height) const {
  if (which == Which::largest_magnitude) return {eigenvalue(height), eigenvalue(-height)};
  if (is_bottom_of_svd() && height >= 0) return {};
  return {eigenvalue(which == Which::smallest ? -height : height)};
}

double Target::gap(double height, double bar, double norm) const {
  if (height >= bar) return 0;
  if (edges(bar).empty()) return 1;
  if (filter) {
    const auto size_at = [&](double level) {
      return std::min(std::abs(edges(level).front()), std::abs(edges(level).back()));
    };
    return std::max(0.0, 1 - std::max(size_at(height), 1.0) / size_at(bar)) / 2;
  }
  if (is_top_of_svd()) return 1 - std::pow(height / bar, 2);
  if (is_bottom_of_svd()) return (height * height - bar * bar) / (norm * norm - bar * bar);
  if (which == Which::largest_magnitude) return (1 - std::pow(height / bar, 2)) / 4;  // two steps make one with G^2
  return (bar - height) / (bar + norm);
}

}  // namespace tsvd::detail
