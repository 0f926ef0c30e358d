// Whether a solve's vectors fit on its device. All ranks get the same answer.
#pragma once

#include <tsvd/algorithms/solver/tuning.hpp>

namespace tsvd::detail {

/// Throws TooLarge, or under MPI a SharedError, unless that many vectors of a tall A fit.
template <Scalar T, Device D>
void require_room(const Operator<T, D>& A, const VectorCounts& counts) {
  const double bytes =
      bytes_of<T>(A.left_vectors(0).rows(), counts.long_side) + bytes_of<T>(A.cols(), counts.short_side);
  collectively(A.device().ranks(), [&] { A.device().require_memory(bytes, "the basis with the result"); });
}

/// Whether a basis of r vectors fits beside the one that it is to replace.
template <Scalar T, Device D>
bool has_room_to_grow(const Operator<T, D>& A, Index r, Method method) try {
  require_room(A, {.long_side = method == Method::gram ? 0 : 2 * r, .short_side = 2 * r});
  return true;
} catch (const InputError&) {
  return false;
}

}  // namespace tsvd::detail
