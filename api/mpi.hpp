// A matrix whose long side is split over MPI ranks. Link tsvd::mpi. Every call is collective, and needs the same rank
// and options on all. U has this rank's rows; s and V are whole, and equal on all. If a call throws on one rank,
// it does on all: the others get its message, in an InputError if it was one, and otherwise in a std::runtime_error.
#pragma once

#include <tsvd/api/tsvd.hpp>
#include <tsvd/lib/mpi/ranks.hpp>

namespace tsvd {
namespace detail {

/// This rank's rows, with their place among all.
template <Scalar T, Device D>
RowTiles<T> split_rows(MPI_Comm communicator, const D& device, const Input<T>& own_rows) {
  RowTiles<T> tiles = RowTiles<T>::of(own_rows);
  tiles.ranks =
      ranks_of(communicator)->holding(own_rows.rows(), own_rows.cols(), D::addressable ? device.threads() : 0);
  return tiles;
}

}  // namespace detail

namespace mpi {

/// Runs `job` on every rank, so that if it throws on one, it does on all. The calls below, and `svd`, do so themselves.
/// This is for your own statements between them.
template <class Job>
void collectively(MPI_Comm communicator, const Job& job) {
  const auto with = [&](const detail::Ranks& ranks) { detail::collectively(&ranks, job); };
  detail::with_ranks_of(communicator, std::cref(with));
}

/// This rank's share of its node's cores, for `Cpu`.
inline int threads(MPI_Comm communicator) {
  int count = 0;
  collectively(communicator, [&] { count = detail::ranks_of(communicator)->share_of_node().threads; });
  return count;
}

/// The ranks' rows, stacked in rank order, as one operator. A rank may have none. In all there must be at least as
/// many rows as columns: for a wide matrix pass its columns as rows, and take `.t()` of the result.
template <Scalar T, Device D>
Operator<T, D> make_operator(MPI_Comm communicator, const D& device, const Input<T>& own_rows) {
  std::optional<Operator<T, D>> A;
  collectively(communicator,
               [&] { A = detail::tiled_operator(device, detail::split_rows(communicator, device, own_rows)); });
  return std::move(*A);
}

template <Scalar T, Device D>
Result<T, D> pca(MPI_Comm communicator, const D& device, const Input<T>& own_rows, const Rank& rank,
                 const Options& options = {}, Scaling scaling = Scaling::none) {
  std::optional<Result<T, D>> result;
  collectively(communicator, [&] {
    result = detail::solve_centred(device, detail::split_rows(communicator, device, own_rows), rank, options, scaling);
  });
  return detail::deliver(std::move(*result), options);
}

}  // namespace mpi
}  // namespace tsvd
