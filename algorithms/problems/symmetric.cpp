#include <array>

#include <tsvd/algorithms/problems/target.hpp>

namespace tsvd::detail {
namespace {

/// G is A itself, so theta is the value.
class EigenTarget final : public Target {
 public:
  explicit EigenTarget(Which order)
      : Target(order, {.values = "eigenvalues",
                       .dominant = order == Which::largest_magnitude,
                       .may_be_slow = true,
                       .remedy = "invert A near them (sigma in Python's eigsh)"}) {}

  double value(double theta) const override { return theta; }
  double eigenvalue(double value) const override { return value; }
  double residual_scale(double /*value*/, double /*norm*/, double /*precision*/) const override { return 1; }

  std::vector<double> edges(double height) const override {
    if (which == Which::largest_magnitude) return {height, -height};
    return {which == Which::smallest ? -height : height};
  }
  double gap(double height, double level, double norm) const override {
    if (which == Which::largest_magnitude) return (1 - std::pow(height / level, 2)) / 4;  // two steps make one with G^2
    return (level - height) / (level + norm);
  }
};

}  // namespace

const Target& eigenvalues(Which which) {
  static const std::array<EigenTarget, 5> targets{EigenTarget(Which::largest_magnitude), EigenTarget(Which::largest),
                                                  EigenTarget(Which::smallest), EigenTarget(Which::smallest_magnitude),
                                                  EigenTarget(Which::both_ends)};
  return *std::ranges::find(targets, which, &Target::which);
}

}  // namespace tsvd::detail
