#include <tsvd/api/fronts/job.hpp>

#include <filesystem>

#include <tsvd/api/fronts/budget.hpp>
#include <tsvd/api/builtin.hpp>
#include <tsvd/api/fronts/gpu.hpp>
#include <tsvd/api/fronts/spot_check.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

template <Scalar T>
Load load_of(const RowTiles<T>& A) {
  return {.m = std::max(A.total_rows(), A.cols),
          .n = std::min(A.total_rows(), A.cols),
          .entries = A.nonzeros,
          .tile_entries = A.nonzeros / A.tiles(),
          .sparse = A.sparse,
          .scalar_bytes = sizeof(T)};
}

/// This rank's rows of a file, in tiles that suit the device that is likely to run.
template <Scalar T>
RowTiles<T> stream_for_device(const RowFile& S, Job& job) {
  check_request(S.rows, S.cols, sizeof(T), job.rank, job.options, job.ranks ? job.ranks->size : 1);
  const Load load{.m = S.rows,
                  .n = S.cols,
                  .entries = S.entries_before(S.rows) / (job.ranks ? job.ranks->size : 1),
                  .tile_entries = 0,
                  .sparse = S.sparse(),
                  .scalar_bytes = sizeof(T)};
  return stream<T>(S, job, choose_gpu(load, job).module != nullptr);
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
  std::vector<double> gpus_to_check{choice.module && job.device == "auto" ? 1.0 : 0.0};
  fold_over_ranks(A.ranks.get(), gpus_to_check, std::plus<>());
  std::string failure = choice.note;
  if (gpus_to_check[0] > 0) {
    try {
      Outcome<T> outcome = run_with(choice.module, A, job);
      if (passes_spot_check(A, job, outcome.result)) return outcome;
      failure = "the GPU's result failed a check on the host";
    } catch (const SharedError& error) {
      failure = error.what();
    } catch (const InputError& error) {
      if (job.ranks) throw;  // the other ranks do not know of it
      failure = error.what();
    } catch (const std::runtime_error& error) {
      if (job.ranks) throw;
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
    check_request(A.rows_of_A(), A.cols_of_A(), sizeof(T), job.rank, job.options, job.ranks ? job.ranks->size : 1);
    choice = choose_gpu(load_of(A), job);
  });
  Outcome<T> outcome = run_checked(choice, A, job);
  std::vector<double> nonzeros{static_cast<double>(A.nonzeros)};
  fold_over_ranks(A.ranks.get(), nonzeros, std::plus<>());
  outcome.rows = A.rows_of_A(), outcome.cols = A.cols_of_A(), outcome.nonzeros = static_cast<Index>(nonzeros[0]);
  outcome.ranks = A.ranks, outcome.columns_split = A.transposed, outcome.solve_seconds = now() - started;
  return outcome;
}

template <Scalar T>
Outcome<T> run_file(const std::string& path, const ReadOptions& how, Job job,
                    const std::function<void(Index, Index, const Labels&, Options&)>& ready) {
  const double started = now();
  const bool builtin = path.starts_with("builtin:"), on_disk = job.memory > 0 || job.ranks;
  RowTiles<T> A;
  Labels labels;
  try {
    collectively(job.ranks.get(), [&] {
      require(!builtin || !on_disk,
              "a built-in matrix is made whole in memory, so it cannot be streamed or split over ranks");
      require(path != "-" || !job.ranks, "every rank opens the file, so it cannot be standard input");
      if (on_disk) {
        if (job.memory == 0) job.memory = 0.8 * available_memory();
        const RowFile S = open_rows(path, how, job.memory / 2);
        A = stream_for_device<T>(S, job), labels = S.labels;
      } else {
        const Loaded loaded = load(path, how);
        A = RowTiles<T>::of(loaded.matrix<T>()), labels = static_cast<const Labels&>(loaded);
      }
    });
    if (job.transpose) A.transposed = !A.transposed, std::swap(labels.row_names, labels.col_names);
    const Index rows = job.ranks ? job.ranks->holding(A.local_rows(), A.cols, 0)->total_rows : A.local_rows();
    if (ready)
      collectively(job.ranks.get(),
                   [&] { ready(A.transposed ? A.cols : rows, A.transposed ? rows : A.cols, labels, job.options); });
    const double read_seconds = now() - started;
    Outcome<T> outcome = run(A, job);
    outcome.labels = std::move(labels), outcome.read_seconds = read_seconds;
    return outcome;
  } catch (const TooLarge&) {
    if (on_disk || builtin || job.device == "cuda" || !std::filesystem::is_regular_file(path)) throw;
  }
  A = {}, job.memory = std::max(1.0, 0.8 * available_memory());
  return run_file<T>(path, how, job, ready);
}

template <Scalar T>
Outcome<T> run_mapped(const std::string& path, Index offset, const Input<T>& A, Job job) {
  const DiskArray values{File::open(path), offset, {'f', sizeof(T), false, false, {}}};
  const RowFile S =
      long_side_first({stored_rows(A), A.transposed ? A.rows() : A.cols(), A.transposed, values}, job.memory / 2);
  const RowTiles<T> tiles = stream_for_device<T>(S, job);
  return run(tiles, job);
}

template <Scalar T>
void gather(Outcome<T>& outcome, bool centred) {
  if (!outcome.ranks) return;
  const Ranks& ranks = *outcome.ranks;
  const auto whole = [&](const auto* part) {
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
  if (centred && outcome.columns_split)
    result.mean = whole(result.mean.data()), result.scale = whole(result.scale.data());
}

template Outcome<float> run_mapped(const std::string&, Index, const Input<float>&, Job);
template Outcome<double> run_mapped(const std::string&, Index, const Input<double>&, Job);
template void gather(Outcome<float>&, bool);
template void gather(Outcome<double>&, bool);
template Outcome<float> run(RowTiles<float>, const Job&);
template Outcome<double> run(RowTiles<double>, const Job&);
template Outcome<float> run_file(const std::string&, const ReadOptions&, Job,
                                 const std::function<void(Index, Index, const Labels&, Options&)>&);
template Outcome<double> run_file(const std::string&, const ReadOptions&, Job,
                                  const std::function<void(Index, Index, const Labels&, Options&)>&);

}  // namespace tsvd::detail
