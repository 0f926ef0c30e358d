// How a job's memory is shared between the solver and the tiles of a file.
#pragma once

#include <tsvd/io/file_job.hpp>
#include <tsvd/io/formats/rows.hpp>

namespace tsvd::detail {

double bytes_of_labels(const Labels& labels);

/// This rank's rows of a file: in tiles, unless they fit `job.memory` whole. What the tiles take comes off that.
/// The job loses threads if it fits only with fewer.
template <Scalar T>
RowTiles<T> stream(const RowFile& S, FileJob& job);

}  // namespace tsvd::detail
