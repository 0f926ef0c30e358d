#pragma once

#include <mpi.h>

#include <tsvd/lib/context.hpp>

namespace tsvd::detail {

/// The ranks of an MPI communicator. The communicator is borrowed, and must outlive the operators made on it.
std::shared_ptr<const Ranks> ranks_of(MPI_Comm communicator);

/// The same without an allocation, which could fail before there is a way to tell the others.
void with_ranks_of(MPI_Comm communicator, const std::function<void(const Ranks&)>& job);

}  // namespace tsvd::detail
