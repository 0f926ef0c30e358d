// Whether a solve's vectors fit on its device.
#pragma once

#include <tsvd/algorithms/solver/tuning.hpp>

namespace tsvd::detail {

/// Throws TooLarge unless `counts` vectors of a tall A fit on this rank.
template <Scalar T, Device D>
void require_room(const Operator<T, D>& A, const VectorCounts& counts) {
  const double bytes =
      bytes_of<T>(A.left_vectors(0).rows(), counts.long_side) + bytes_of<T>(A.cols(), counts.short_side);
  A.device().require_memory(bytes, "the basis with the result");
}

/// Whether they fit on every rank.
template <Scalar T, Device D>
bool has_room(const Operator<T, D>& A, const VectorCounts& counts) {
  bool too_large = false;
  try {
    require_room(A, counts);
  } catch (const InputError&) {
    too_large = true;
  }
  return !on_any_rank(A.device().ranks(), too_large);
}

/// A basis of r vectors is made beside the one that it replaces.
inline VectorCounts while_growing(Index r, bool has_long_basis) {
  return {.long_side = has_long_basis ? 2 * r : 0, .short_side = 2 * r};
}

}  // namespace tsvd::detail
