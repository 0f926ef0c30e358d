#pragma once

#include <tsvd/api/fronts/job.hpp>

namespace tsvd::detail {

/// Whether a result from another device is as good as it says, by one product on the host with a random mixture of its
/// triplets. Without U, that is a product with A'A. All ranks get the same answer.
template <Scalar T>
bool passes_spot_check(const RowTiles<T>& A, const Job& job, const Result<T, Cpu>& result);

}  // namespace tsvd::detail
