// The back end as a module, which the command and Python load only when they need it.
#include <tsvd/api/cuda.hpp>
#include <tsvd/api/fronts/gpu.hpp>

namespace tsvd::detail {
namespace {

/// Ranks on one machine take its GPUs in turn. A single process keeps to its current one.
std::optional<int> gpu_of(const Job& job) {
  if (!job.ranks) return std::nullopt;
  return static_cast<int>(job.ranks->rank % std::max(1, Cuda::count()));
}

double free_bytes(const Job& job) {
  const GpuScope scope(gpu_of(job));
  // A card that the build has no code for fails only when a kernel is launched.
  Matrix<float, Cuda> X(Cuda(), 1, 1);
  X = ones();
  to_host(X.t() * X);
  return scope.free_bytes();
}

CudaOptions::Transpose transpose_named(const std::string& name) {
  if (name == "stored") return CudaOptions::Transpose::stored;
  return name == "implicit" ? CudaOptions::Transpose::implicit : CudaOptions::Transpose::automatic;
}

template <Scalar T>
Outcome<T> run_on_cuda(const RowTiles<T>& A, const Job& job) {
  const GpuScope scope(gpu_of(job));
  return run_on(Cuda({.transpose = transpose_named(job.gpu_transpose), .threads = job.options.threads}), A, job);
}

}  // namespace

extern "C" const CudaModule tsvd_cuda_module{free_bytes, run_on_cuda<float>, run_on_cuda<double>};

}  // namespace tsvd::detail
