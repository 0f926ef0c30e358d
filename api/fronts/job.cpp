#include <tsvd/api/fronts/job.hpp>

#include <tsvd/api/fronts/gpu.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// On the module's GPU, or without one on the CPU.
template <Scalar T>
Outcome<T> run_with(const CudaModule* gpu, RowTiles<T>& A, const Job& job) {
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, gpu ? 0 : thread_count(job.options.threads));
  if (!gpu) return run_on(Cpu(job.options.threads, job.memory), A, job);
  if constexpr (std::same_as<T, float>)
    return gpu->run_single(A, job);
  else
    return gpu->run_double(A, job);
}

}  // namespace

template <Scalar T>
Outcome<T> run(RowTiles<T> A, const Job& job) {
  const double started = now();
  const CudaModule* gpu = nullptr;
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, 0);
  collectively(A.ranks.get(), [&] {
    check_options(std::min(A.rows_of_A(), A.cols_of_A()), job.rank, job.options);
    if (job.memory == 0)  // a budget has been checked in full
      check_request(A.rows_of_A(), A.cols_of_A(), sizeof(T), job.rank, job.options, job.rank_count());
    gpu = module_for(job);
  });
  Outcome<T> outcome = run_with(gpu, A, job);
  outcome.rows = A.rows_of_A();
  outcome.cols = A.cols_of_A();
  outcome.nonzeros =
      static_cast<Index>(combine_over_ranks(A.ranks.get(), Combine::sum, static_cast<double>(A.nonzeros)));
  outcome.ranks = A.ranks;
  outcome.columns_split = A.transposed;
  outcome.solve_seconds = now() - started;
  return outcome;
}

template <Scalar T>
void gather(Outcome<T>& outcome, bool centred) {
  if (!outcome.ranks) return;
  const Ranks& ranks = *outcome.ranks;
  const auto whole = [&](const auto* part) {
    require_memory(bytes_of<double>(ranks.total_rows), "gathering the vectors");
    std::vector<double> column(ranks.total_rows);
    std::copy_n(part, ranks.local_rows, column.begin() + ranks.first_row);
    ranks.sum(column.data(), ranks.total_rows);
    return column;
  };
  Result<T, Cpu>& result = outcome.result;
  Matrix<T, Cpu>& X = outcome.columns_split ? result.V : result.U;
  Matrix<T, Cpu> all(Cpu(1), ranks.rank == 0 ? ranks.total_rows : 0, X.cols());
  for (Index j = 0; j < X.cols(); ++j) std::copy_n(whole(X.raw().col(j)).begin(), all.rows(), all.raw().col(j));
  X = std::move(all);
  if (centred && outcome.columns_split) {
    result.mean = whole(result.mean.data());
    result.scale = whole(result.scale.data());
  }
}

template Outcome<float> run(RowTiles<float>, const Job&);
template Outcome<double> run(RowTiles<double>, const Job&);
template void gather(Outcome<float>&, bool);
template void gather(Outcome<double>&, bool);

}  // namespace tsvd::detail
