#include <tsvd/algorithms/problems/target.hpp>

namespace tsvd::detail {
namespace {

class LargestTarget final : public SingularTarget {
 public:
  LargestTarget()
      : SingularTarget(Which::largest, {.values = "the largest singular values",
                                        .squared = true,
                                        .dominant = true,
                                        .has_short_finish = true,
                                        .remedy = "scale A if the problem allows it"}) {}

  std::vector<double> edges(double height) const override { return {eigenvalue(height)}; }
  double gap(double height, double level, double /*norm*/) const override { return 1 - std::pow(height / level, 2); }
};

}  // namespace

const Target& largest_singular_values() {
  static const LargestTarget target;
  return target;
}

}  // namespace tsvd::detail
