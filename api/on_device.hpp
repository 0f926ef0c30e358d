// The part of the entrance that is compiled for each device: here for the CPU, and in the module for CUDA.
#pragma once

#include <tsvd/api/entrance.hpp>
#include <tsvd/api/tsvd.hpp>
#include <tsvd/lib/input/columns.hpp>

namespace tsvd::detail {

/// Centred or not, as the job says. The result stays on the device.
template <Scalar T, Device D>
Result<T, D> solve_tiles(const D& device, const RowTiles<T>& tiles, const Job& job) {
  const RowTiles<T> A = scan_once(device, tiles);
  const Rank rank = job.rank_for(A.rows_of_A(), A.cols_of_A());
  if (job.center)
    return solve_centred(device, A, rank, job.options, job.scale ? Scaling::unit_variance : Scaling::none);
  Result<T, D> result = solve_stored(device, A, rank, job.options);
  if (job.wants_centred_norm) result.centred_norm = centred_norm(A, device.threads());
  return result;
}

/// All of a result but U and V, with the trace that was started on its device if the job asked for one.
template <Scalar T, Device D>
Answer<T> answer_without_vectors(const Result<T, D>& found, D device, const Job& job) {
  Answer<T> answer{.result = Result<T, Cpu>(Cpu(job.options.threads)), .device = std::string(D::name)};
  static_cast<Report&>(answer.result) = found;
  answer.result.s = found.s;
  device.trace().stop();
  if (job.trace) answer.trace = device.trace().table();
  return answer;
}

}  // namespace tsvd::detail
