// The one estimate of the memory that a solve needs beside A.
#pragma once

#include <tsvd/algorithms/solver/route.hpp>

namespace tsvd::detail {

/// What is held at once, at most.
struct Workspace {
  Index long_side = 0;    ///< vectors on the device
  Index short_side = 0;   ///< likewise
  double host_bytes = 0;  ///< for the small problem

  /// On the device, where this rank has m entries of each long vector.
  double bytes(Index m, Index n, Index scalar_bytes) const {
    return (bytes_of<char>(m, long_side) + bytes_of<char>(n, short_side)) * static_cast<double>(scalar_bytes);
  }
};

/// k triplets of a matrix whose long side is m, while they are measured.
Workspace workspace_of_result(Index m, Index k);
/// The route, with its finish.
Workspace workspace_of(const Request& request, const Route& route);

template <Scalar T, Device D>
double bytes_beside(const Operator<T, D>& A, const Workspace& workspace) {
  return workspace.bytes(A.left_vectors(0).rows(), A.cols(), sizeof(T));
}

/// Whether it fits on the device of a tall A, on every rank.
template <Scalar T, Device D>
bool has_room(const Operator<T, D>& A, const Workspace& workspace) {
  return !on_any_rank(A.device().ranks(), !A.device().has_memory(bytes_beside(A, workspace)));
}

/// Throws TooLarge unless it fits on this rank.
template <Scalar T, Device D>
void require_room(const Operator<T, D>& A, const Workspace& workspace) {
  A.device().require_memory(bytes_beside(A, workspace), "the basis with the result");
}

}  // namespace tsvd::detail
