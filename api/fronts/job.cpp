#include <tsvd/api/fronts/job.hpp>

#include <tsvd/api/fronts/gpu.hpp>
#include <tsvd/api/fronts/spot_check.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

template <Scalar T>
ProblemSize size_of(const RowTiles<T>& A) {
  return {.m = std::max(A.total_rows(), A.cols),
          .n = std::min(A.total_rows(), A.cols),
          .entries = A.nonzeros,
          .tile_entries = A.nonzeros / A.tiles(),
          .sparse = A.sparse,
          .scalar_bytes = sizeof(T)};
}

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

/// `auto` believes a GPU only after a check on the host. Whatever goes wrong there, the CPU starts afresh: bad input
/// then gets its own error. What the caller's own functions throw is neither of the types that are caught.
template <Scalar T>
Outcome<T> run_checked(const GpuChoice& choice, RowTiles<T>& A, const Job& job) {
  const bool chose_gpu = choice.module && job.device == "auto";
  const bool any_rank_did = on_any_rank(A.ranks.get(), chose_gpu);
  std::string failure = choice.note;
  if (any_rank_did) {
    try {
      Outcome<T> outcome = made_collectively(job.ranks.get(), [&] { return run_with(choice.module, A, job); });
      if (passes_spot_check(A, job, outcome.result)) return outcome;
      failure = "the GPU's result failed a check on the host";
    } catch (const InputError& error) {
      failure = error.what();
    } catch (const std::runtime_error& error) {
      if (job.ranks) throw;  // it may stand for any exception of another rank, which has left
      failure = error.what();
    }
  }
  Outcome<T> outcome = run_with(job.device == "cuda" ? choice.module : nullptr, A, job);
  if (!failure.empty() && job.device == "auto") outcome.note = "ran on the CPU: " + failure;
  return outcome;
}

}  // namespace

template <Scalar T>
Outcome<T> run(RowTiles<T> A, const Job& job) {
  const double started = now();
  GpuChoice choice;
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, 0);
  collectively(A.ranks.get(), [&] {
    check_options(std::min(A.rows_of_A(), A.cols_of_A()), job.rank, job.options);
    if (job.memory == 0)  // a budget has been checked in full
      check_request(A.rows_of_A(), A.cols_of_A(), sizeof(T), job.rank, job.options, job.rank_count());
    choice = choose_gpu(size_of(A), job);
  });
  Outcome<T> outcome = run_checked(choice, A, job);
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
