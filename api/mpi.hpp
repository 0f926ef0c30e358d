// A matrix whose long side is split over MPI ranks. Link tsvd::mpi. Every call is collective, and needs the same rank
// and options on all. U has this rank's rows; s and V are whole, and equal on all.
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

/// The ranks' rows, stacked in rank order, as one operator. A rank may have none. In all there must be at least as
/// many rows as columns: for a wide matrix pass its columns as rows, and take `.t()` of the result.
template <Scalar T, Device D>
Operator<T, D> make_operator(MPI_Comm communicator, const D& device, const Input<T>& own_rows) {
  return detail::tiled_operator(device, detail::split_rows(communicator, device, own_rows));
}

template <Scalar T, Device D>
Result<T, D> pca(MPI_Comm communicator, const D& device, const Input<T>& own_rows, const Rank& rank,
                 const Options& options = {}, Scaling scaling = Scaling::none) {
  return detail::deliver(
      detail::solve_centred(device, detail::split_rows(communicator, device, own_rows), rank, options, scaling),
      options);
}

}  // namespace mpi
}  // namespace tsvd
