// Products of a tiled sparse matrix S with blocks of any width: panels, threads and the sums between them.
#pragma once

#include <tsvd/lib/cpu/tiles.hpp>
#include <tsvd/lib/host/processor.hpp>

namespace tsvd::detail {

/// Y = beta Y + alpha times S X for a gather, S' X for a scatter, or S' S X for a fused sweep.
template <class T>
void sweep(const Processor& on, Sweep kind, const Tiles& S, T alpha, Block<T> X, T beta, Block<T> Y);

/// How many threads a scatter may use. Each has a panel to itself, to clear and to add up: beyond this many that costs
/// more than the product, and the memory would grow with the threads.
Index scatter_parts(const Tiles& S, int threads);

}  // namespace tsvd::detail
