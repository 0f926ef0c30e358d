// The back end as a module, which the command and Python load only when they need it.
#include <tsvd/cuda.hpp>
#include <tsvd/front/job.hpp>

namespace tsvd::detail {
namespace {

/// Ranks on one machine take its GPUs in turn.
double free_bytes(Index rank) { return Cuda::select(static_cast<int>(rank % std::max(1, Cuda::count()))); }

template <Scalar T>
Outcome<T> run_on_cuda(const Stack<T>& A, const Job& job) {
  using Transpose = CudaOptions::Transpose;
  const Transpose how = job.gpu_transpose == "auto"
                            ? Transpose::automatic
                            : (job.gpu_transpose == "stored" ? Transpose::stored : Transpose::implicit);
  return run_on(Cuda({.transpose = how, .threads = job.options.threads}), A, job);
}

}  // namespace

extern "C" const CudaModule tsvd_cuda_module{free_bytes, run_on_cuda<float>, run_on_cuda<double>};

}  // namespace tsvd::detail
