// How a job's memory is shared between the solver and the tiles of a file.
#pragma once

#include <tsvd/api/fronts/job.hpp>
#include <tsvd/lib/io/rows.hpp>

namespace tsvd::detail {

/// Bytes for the bases, the result and the kernels' panels of one rank, for a matrix whose long side is m.
double workspace(Index m, Index n, std::size_t scalar_bytes, const Job& job);

double bytes_of_labels(const Labels& labels);

/// This rank's rows of a file: in tiles, unless they fit `job.memory` whole. What the tiles take comes off that.
/// The job loses threads if it fits only with fewer.
template <Scalar T>
RowTiles<T> stream(const RowFile& S, Job& job, bool to_gpu);

}  // namespace tsvd::detail
