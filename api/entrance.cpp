#include <tsvd/api/entrance.hpp>

#include <tsvd/api/gpu.hpp>
#include <tsvd/api/on_device.hpp>

namespace tsvd::detail {
namespace {

template <Scalar T>
std::pair<Index, Index> shape_of(const AnyMatrix<T>& A) {
  if (const auto* const tiles = std::get_if<RowTiles<T>>(&A)) return {tiles->rows_of_A(), tiles->cols_of_A()};
  if (const auto* const lent = std::get_if<Lent<T>>(&A)) return {lent->A.rows(), lent->A.cols()};
  return {std::get<Callbacks<T, Cpu>>(A).m, std::get<Callbacks<T, Cpu>>(A).n};
}

/// Refuses a job that cannot be done with that matrix. Returns the module that does it on a GPU, or null for the CPU.
template <Scalar T>
const CudaModule* check_job(const AnyMatrix<T>& A, const Job& job) {
  const auto [rows, cols] = shape_of(A);
  const bool is_lent = std::holds_alternative<Lent<T>>(A);
  require(!is_lent || job.device != "cpu",
          "the matrix is on a GPU: to solve it on the cpu, bring it to the host first");
  if (std::holds_alternative<Callbacks<T, Cpu>>(A)) {
    require(job.device != "cuda", "a LinearOperator runs on the cpu only");
    require(!job.center, "centring needs the matrix's entries, and a LinearOperator has none to read");
  }
  if (is_lent || job.memory > 0)  // the host holds no vectors, or a budget has been planned in full
    check_options(rows, cols, job.rank_for(rows, cols), job.options);
  else
    check_request(rows, cols, sizeof(T), job.rank_for(rows, cols), job.options, job.rank_count());
  if (!is_lent && job.device != "cuda") return nullptr;
  const CudaModule* const module = load_cuda_module();
  if (!is_lent) module->try_gpu(job);
  return module;
}

template <Scalar T>
Answer<T> answer_with_vectors(Result<T, Cpu> found, const Cpu& cpu, const Job& job) {
  Answer<T> answer = answer_without_vectors(found, cpu, job);
  answer.result.U = std::move(found.U);
  answer.result.V = std::move(found.V);
  return answer;
}

}  // namespace

template <Scalar T>
Answer<T> run(AnyMatrix<T> A, const Job& job) {
  const double started = now();
  auto* const tiles = std::get_if<RowTiles<T>>(&A);
  if (job.ranks) {
    RowTiles<T>& own = std::get<RowTiles<T>>(A);
    own.ranks =
        job.ranks->holding(own.local_rows(), own.cols, job.device == "cuda" ? 0 : thread_count(job.options.threads));
  }
  const CudaModule* const gpu = made_collectively(job.ranks.get(), [&] { return check_job(A, job); });
  const auto [rows, cols] = shape_of(A);
  Cpu cpu(job.options.threads, job.memory);
  if (job.trace) cpu.trace().start();

  Answer<T> answer{.result = Result<T, Cpu>(cpu), .device = ""};
  if (gpu) {
    answer = std::get<CudaModule::Run<T>>(gpu->run)(A, job);
  } else if (tiles) {
    answer = answer_with_vectors(solve_tiles(cpu, *tiles, job), cpu, job);
  } else {
    const Operator<T, Cpu> products = callback_operator(cpu, std::get<Callbacks<T, Cpu>>(A));
    answer = answer_with_vectors(solve(products, job.rank_for(rows, cols), job.options), cpu, job);
  }
  answer.rows = rows;
  answer.cols = cols;
  if (tiles) {
    const auto own_nonzeros = static_cast<double>(tiles->nonzeros);
    answer.nonzeros = static_cast<Index>(combine_over_ranks(tiles->ranks.get(), Combine::sum, own_nonzeros));
    answer.ranks = tiles->ranks;
    answer.columns_split = tiles->transposed;
  }
  answer.seconds = now() - started;
  return answer;
}

template <Scalar T>
void gather(Answer<T>& answer, bool centred) {
  if (!answer.ranks) return;
  const Ranks& ranks = *answer.ranks;
  const auto whole = [&](const auto* part) {
    require_memory(bytes_of<double>(ranks.total_rows), "gathering the vectors");
    std::vector<double> column(ranks.total_rows);
    std::copy_n(part, ranks.local_rows, column.begin() + ranks.first_row);
    ranks.sum(column.data(), ranks.total_rows);
    return column;
  };
  Result<T, Cpu>& result = answer.result;
  Matrix<T, Cpu>& X = answer.columns_split ? result.V : result.U;
  Matrix<T, Cpu> all(Cpu(1), ranks.rank == 0 ? ranks.total_rows : 0, X.cols());
  for (Index j = 0; j < X.cols(); ++j) std::copy_n(whole(X.raw().col(j)).begin(), all.rows(), all.raw().col(j));
  X = std::move(all);
  if (centred && answer.columns_split) {
    result.mean = whole(result.mean.data());
    result.scale = whole(result.scale.data());
  }
}

template Answer<float> run(AnyMatrix<float>, const Job&);
template Answer<double> run(AnyMatrix<double>, const Job&);
template void gather(Answer<float>&, bool);
template void gather(Answer<double>&, bool);

}  // namespace tsvd::detail
