#pragma once

#include <tsvd/lib/cuda/slabs.hpp>

namespace tsvd::detail {

/// The products of the rows x cols matrix S, or if `flipped` of its transpose.
template <Scalar T>
std::shared_ptr<LinearMap<T, Cuda>> slab_map(const Cuda& cuda, Index rows, Index cols, Slabs<T> S, bool flipped,
                                             CudaOptions::Transpose how);

}  // namespace tsvd::detail
