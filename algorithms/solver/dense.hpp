// Where k is a large part of n, or Lanczos is slow, a dense eigensolver takes its place on the whole of G.
#pragma once

#include <tsvd/algorithms/solver/driver.hpp>

namespace tsvd::detail {

/// Sets V to the wanted eigenvectors of G, by descending values.
///
/// If G = A'A blurs a wanted value, V gets all n of them, if there is room. The finish is then a whole SVD of A, which
/// owes nothing to G but a basis in which A's columns are nearly orthogonal.
Outcome solve_densely(HostMatrix<> G, int threads, const Request& request, const Route& route, const Site& site,
                      Monitor& monitor, HostMatrix<>& V);

}  // namespace tsvd::detail
