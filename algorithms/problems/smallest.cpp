#include <tsvd/algorithms/problems/target.hpp>

namespace tsvd::detail {
namespace {

/// A height is -sigma, so none is above 0.
class SmallestTarget final : public SingularTarget {
 public:
  SmallestTarget()
      : SingularTarget(Which::smallest, {.values = "the smallest values",
                                         .squared = true,
                                         .may_be_slow = true,
                                         .factored_at_once = 1000,  // in 0.2 s, which an iteration seldom beats
                                         .remedy = "scale A if the problem allows it"}) {}

  std::vector<double> edges(double height) const override {
    if (height >= 0) return {};
    return {eigenvalue(height)};
  }
  double gap(double height, double level, double norm) const override {
    if (level >= 0) return 1;
    return (eigenvalue(height) - eigenvalue(level)) / (eigenvalue(norm) - eigenvalue(level));
  }
};

}  // namespace

const Target& smallest_singular_values() {
  static const SmallestTarget target;
  return target;
}

}  // namespace tsvd::detail
