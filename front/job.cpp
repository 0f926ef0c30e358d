#include <tsvd/front/job.hpp>

#include <dlfcn.h>

#include <filesystem>

#include <tsvd/front/budget.hpp>
#include <tsvd/front/builtin.hpp>
#include <tsvd/lib/parallel.hpp>

namespace tsvd::detail {
namespace {

/// NVIDIA's libraries take a tenth of a second and 200 MB to load, so they come in only where there is a driver.
const CudaModule& cuda_module() {
  const char* const chosen = std::getenv("TSVD_CUDA_MODULE");
  require(chosen || dlopen("libcuda.so.1", RTLD_LAZY), "there is no GPU to use: NVIDIA's driver is not installed");
  Dl_info self{};
  dladdr(reinterpret_cast<void*>(&cuda_module), &self);
  std::error_code ignored;
  for (const std::filesystem::path& file :
       {std::filesystem::path(self.dli_fname), std::filesystem::read_symlink("/proc/self/exe", ignored)})
    for (const char* folder : {".", TSVD_MODULE_FOLDER}) {
      const std::filesystem::path path = chosen ? chosen : file.parent_path() / folder / "libtsvd-cuda-module.so";
      if (!std::filesystem::exists(path, ignored)) continue;
      void* const library = dlopen(path.c_str(), RTLD_NOW);  // never closed: results hold its deleters
      if (!library) fail("the CUDA back end does not load: {}", dlerror());
      return *static_cast<const CudaModule*>(dlsym(library, "tsvd_cuda_module"));
    }
  fail("this tsvd was built without the CUDA back end");
}

/// The free memory of the GPU that the job may use; 0 if there is none, or an error if it must have one.
double gpu_bytes(const Job& job) try {
  return job.device == "cpu" ? 0 : cuda_module().free_bytes(job.ranks ? job.ranks->rank : 0);
} catch (const InputError&) {
  if (job.device == "cuda") throw;
  return 0;
}

/// Whether to use the GPU.
template <Scalar T>
bool use_cuda(const Stack<T>& A, const Job& job) {
  require(job.device == "auto" || job.device == "cpu" || job.device == "cuda",
          "the device must be auto, cpu or cuda, not '{}'", job.device);
  require(job.gpu_transpose == "auto" || job.gpu_transpose == "stored" || job.gpu_transpose == "implicit",
          "the GPU's transpose must be auto, stored or implicit");
  const Index m = std::max(A.total_rows(), A.cols), n = std::min(A.total_rows(), A.cols);
  const double needed = workspace(m, n, job.ranks ? job.ranks->size : 1, sizeof(T), job) +
                        flops(A.nonzeros / A.tiles(), 1, sizeof(T) + 4);
  return 1.2 * needed < gpu_bytes(job) || job.device == "cuda";
}

}  // namespace

template <Scalar T>
Outcome<T> run(Stack<T> A, const Job& job) {
  const double started = now();
  bool cuda = false;
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, 0);
  collectively(A.ranks.get(), [&] {
    check_request(A.rows_of_A(), A.cols_of_A(), sizeof(T), job.rank, job.options, job.ranks ? job.ranks->size : 1);
    cuda = use_cuda(A, job);
  });
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, cuda ? 0 : thread_count(job.options.threads));
  const auto on_device = [&]() -> Outcome<T> {
    if (!cuda) return run_on(Cpu(job.options.threads, job.memory), A, job);
    if constexpr (std::same_as<T, float>)
      return cuda_module().run_single(A, job);
    else
      return cuda_module().run_double(A, job);
  };
  Outcome<T> outcome = on_device();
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
  Stack<T> A;
  Labels labels;
  try {
    collectively(job.ranks.get(), [&] {
      require(!builtin || !on_disk,
              "a built-in matrix is made whole in memory, so it cannot be streamed or split over ranks");
      require(path != "-" || !job.ranks, "every rank opens the file, so it cannot be standard input");
      if (on_disk) {
        if (job.memory == 0) job.memory = 0.8 * available_memory();
        const RowFile S = open_rows(path, how, job.memory / 2);
        A = stream<T>(S, job, gpu_bytes(job) > 0), labels = S.labels;
      } else {
        const Loaded loaded = load(path, how);
        A = Stack<T>::of(loaded.matrix<T>()), labels = static_cast<const Labels&>(loaded);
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
  const Stack<T> tiles = stream<T>(S, job, gpu_bytes(job) > 0);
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
template Outcome<float> run(Stack<float>, const Job&);
template Outcome<double> run(Stack<double>, const Job&);
template Outcome<float> run_file(const std::string&, const ReadOptions&, Job,
                                 const std::function<void(Index, Index, const Labels&, Options&)>&);
template Outcome<double> run_file(const std::string&, const ReadOptions&, Job,
                                  const std::function<void(Index, Index, const Labels&, Options&)>&);

}  // namespace tsvd::detail
