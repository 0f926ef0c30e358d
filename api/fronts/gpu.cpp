#include <tsvd/api/fronts/gpu.hpp>

#include <dlfcn.h>

#include <filesystem>

#include <tsvd/api/fronts/budget.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

namespace fs = std::filesystem;

/// Loading NVIDIA's libraries and making a context take about this long.
constexpr double context_seconds = 0.3;

/// The CPU's time for a solve, to a factor of three on the benchmark's workloads.
double cpu_seconds(const ProblemSize& size, const Job& job) {
  constexpr double sparse_entries_per_second = 2e9;  // for one vector on one core
  constexpr double dense_speedup = 8;
  constexpr int most_useful_threads = 8;  // beyond which memory is the limit
  constexpr double usual_k = 30;          // of a threshold or an energy
  const double k = job.rank.by == Rank::By::count ? static_cast<double>(job.rank.k) : usual_k;
  const double vectors = 100 + 8 * k;
  const double matrix = static_cast<double>(size.entries) / (size.sparse ? 1 : dense_speedup);
  const double basis = static_cast<double>(size.n) * k / dense_speedup;
  const int threads = std::min(thread_count(job.options.threads), most_useful_threads);
  return vectors * (matrix + basis) / sparse_entries_per_second / threads;
}

double gpu_bytes_needed(const ProblemSize& size, const Job& job) {
  constexpr double margin = 1.2;  // for the libraries' own workspace
  const std::size_t entry_bytes = size.scalar_bytes + (size.sparse ? sizeof(std::int32_t) : 0);
  return margin * (workspace(size.m, size.n, size.scalar_bytes, job) +
                   static_cast<double>(size.tile_entries) * static_cast<double>(entry_bytes));
}

/// NVIDIA's libraries take 200 MB, so they come in only where there is a driver.
bool has_driver() { return std::getenv("TSVD_CUDA_MODULE") || dlopen("libcuda.so.1", RTLD_LAZY); }

/// The module's file, beside this code or where it is installed. Empty if it was not built.
fs::path find_module() {
  std::error_code ignored;
  if (const char* const chosen = std::getenv("TSVD_CUDA_MODULE")) return fs::exists(chosen, ignored) ? chosen : "";
  Dl_info self{};
  dladdr(reinterpret_cast<void*>(&find_module), &self);
  for (const fs::path& file : {fs::path(self.dli_fname), fs::read_symlink("/proc/self/exe", ignored)})
    for (const char* folder : {".", TSVD_MODULE_FOLDER})
      if (fs::path path = file.parent_path() / folder / "libtsvd-cuda-module.so"; fs::exists(path, ignored))
        return path;
  return {};
}

const CudaModule* load_module() {
  require(has_driver(), "there is no GPU to use: NVIDIA's driver is not installed");
  const fs::path path = find_module();
  require(!path.empty(), "this tsvd was built without the CUDA back end");
  void* const library = dlopen(path.c_str(), RTLD_NOW);  // never closed: results hold its deleters
  if (!library)
    fail("the CUDA back end does not load: {}; it needs the CUDA toolkit, or with pip tsvd[cuda]", dlerror());
  return static_cast<const CudaModule*>(dlsym(library, "tsvd_cuda_module"));
}

void check_device(const Job& job) {
  require(job.device == "auto" || job.device == "cpu" || job.device == "cuda",
          "the device must be auto, cpu or cuda, not '{}'", job.device);
  require(job.gpu_transpose == "auto" || job.gpu_transpose == "stored" || job.gpu_transpose == "implicit",
          "the GPU's transpose must be auto, stored or implicit");
}

}  // namespace

GpuChoice choose_gpu(const ProblemSize& size, const Job& job) {
  check_device(job);
  if (job.device == "cuda") {
    const CudaModule* const module = load_module();
    module->free_bytes(job);
    return {module};
  }
  if (job.device == "cpu" || cpu_seconds(size, job) < context_seconds || !has_driver() || find_module().empty())
    return {};
  const double needed = gpu_bytes_needed(size, job);
  try {
    const CudaModule* const module = load_module();
    const double free = module->free_bytes(job);
    if (needed < free) return {module};
    return {.note = fmt::format("the GPU has {} free, and this needs {}", format_bytes(free), format_bytes(needed))};
  } catch (const std::exception& error) {
    return {.note = error.what()};
  }
}

template <Scalar T>
LentOutcome<T> run_lent(const Lent<T>& lent, const Job& job) {
  check_device(job);
  require(job.device != "cpu", "the matrix is on a GPU: to solve it on the cpu, bring it to the host first");
  check_options(std::min(lent.A.rows(), lent.A.cols()), job.rank, job.options);
  if constexpr (std::same_as<T, float>)
    return load_module()->run_lent_single(lent, job);
  else
    return load_module()->run_lent_double(lent, job);
}

template LentOutcome<float> run_lent(const Lent<float>&, const Job&);
template LentOutcome<double> run_lent(const Lent<double>&, const Job&);

}  // namespace tsvd::detail
