#pragma once

#include <mpi.h>

#include <tsvd/lib/context.hpp>

namespace tsvd::detail {

/// The ranks of an MPI communicator. The communicator is borrowed, and must outlive the operators made on it.
std::shared_ptr<const Ranks> ranks_of(MPI_Comm communicator);

}  // namespace tsvd::detail
