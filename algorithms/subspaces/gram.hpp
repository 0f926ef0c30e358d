#pragma once

#include <tsvd/algorithms/operators/normal.hpp>
#include <tsvd/algorithms/subspaces/block_lanczos.hpp>

namespace tsvd {

/// Block Lanczos on A'A, for a tall A: one basis, on the short side, and one pass over A for each step.
/// Residuals stall at about epsilon * sigma_1^2 / sigma.
template <Scalar T, Device D>
class Gram : public detail::BlockLanczos<T, D> {
 public:
  /// With a `drift`, the basis is orthonormal only to about that, and most steps need no sweep over it.
  /// A'A is formed if that costs less than `forming_passes` over A.
  Gram(const Operator<T, D>& A, Index b, Index r, Rng rng = {}, double drift = 0, double forming_passes = 0)
      : detail::BlockLanczos<T, D>(normal(detail::checked_tall(A), forming_passes),
                                   detail::singular_values(Which::largest),
                                   {.b = b, .r = r, .rng = rng, .drift = {.limit = drift}, .label = "Gram"}) {}
};

}  // namespace tsvd
