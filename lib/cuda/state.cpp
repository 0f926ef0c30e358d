// The context: handles, memory and errors.
#include <tsvd/lib/cuda/state.hpp>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

double free_device_bytes() {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total));
  return static_cast<double>(free);
}

void require_gpu() {
  require(Cuda::count() > 0, "there is no GPU to use: CUDA finds none, or its driver is missing or too old");
}

[[noreturn]] void out_of_memory(double bytes, std::string_view what) {
  fail<TooLarge>(
      "{} needs {} of GPU memory ({:.0f} bytes), and {} is free ({:.0f} bytes); a memory budget streams the matrix "
      "instead",
      what, format_bytes(bytes), bytes, format_bytes(free_device_bytes()), free_device_bytes());
}

Buffer allocate_device(const std::shared_ptr<CUstream_st>& stream, std::size_t bytes) {
  void* data = nullptr;
  const cudaError_t status = cudaMalloc(&data, bytes);
  if (status == cudaErrorMemoryAllocation) cudaGetLastError(), out_of_memory(static_cast<double>(bytes), "an array");
  check(status);
  // Queued work may still use it, and cudaFree does not promise to wait.
  return {data, [stream](void* memory) { cudaStreamSynchronize(stream.get()), cudaFree(memory); }};
}

}  // namespace

void check(cudaError_t status) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // clears it, or the caller's own next check would find it
  fail<std::runtime_error>("CUDA failed: {}", cudaGetErrorString(status));
}
void check(cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS) fail<std::runtime_error>("cuBLAS failed: {}", cublasGetStatusString(status));
}
void check(cusparseStatus_t status) {
  if (status != CUSPARSE_STATUS_SUCCESS)
    fail<std::runtime_error>("cuSPARSE failed: {}", cusparseGetErrorString(status));
}
void check(curandStatus_t status) {
  if (status != CURAND_STATUS_SUCCESS)
    fail<std::runtime_error>("cuRAND failed with status {}", static_cast<int>(status));
}

GpuScope::GpuScope(std::optional<int> gpu) {
  require_gpu();
  int current = 0;
  check(cudaGetDevice(&current));
  if (gpu.value_or(current) == current) return;
  check(cudaSetDevice(*gpu));
  replaced_ = current;
}

GpuScope::~GpuScope() {
  if (replaced_) cudaSetDevice(*replaced_);
}

double GpuScope::free_bytes() const { return free_device_bytes(); }

double CudaState::free_bytes() const { return pool->trim(), free_device_bytes(); }

}  // namespace detail

using detail::check;

int Cuda::count() {
  int gpus = 0;
  if (cudaGetDeviceCount(&gpus) == cudaSuccess) return gpus;
  return cudaGetLastError(), 0;
}

double Cuda::select(int gpu) {
  detail::require_gpu();
  check(cudaSetDevice(gpu));
  return detail::free_device_bytes();
}

Cuda::Cuda(const CudaOptions& options) : state_(std::make_shared<detail::CudaState>()) {
  detail::require_gpu();
  detail::CudaState& s = *state_;
  s.options = options;
  if (options.stream)
    s.stream = {*options.stream, [](cudaStream_t) {}};
  else
    s.stream = detail::own<cudaStream_t>(cudaStreamCreateWithFlags, cudaStreamDestroy, cudaStreamNonBlocking);
  s.blas = detail::own<cublasHandle_t>(cublasCreate, cublasDestroy);
  check(cublasSetStream(s.blas.get(), s.stream.get())),
      check(cublasSetPointerMode(s.blas.get(), CUBLAS_POINTER_MODE_HOST));
  s.sparse = detail::own<cusparseHandle_t>(cusparseCreate, cusparseDestroy);
  check(cusparseSetStream(s.sparse.get(), s.stream.get())),
      check(cusparseSetPointerMode(s.sparse.get(), CUSPARSE_POINTER_MODE_HOST));
  s.generator =
      detail::own<curandGenerator_t>(curandCreateGenerator, curandDestroyGenerator, CURAND_RNG_PSEUDO_PHILOX4_32_10);
  check(curandSetStream(s.generator.get(), s.stream.get()));
  s.pool = std::make_shared<detail::Pool>(
      [stream = s.stream](std::size_t bytes) { return detail::allocate_device(stream, bytes); }, 1 << 16);
  trace();
}

int Cuda::threads() const { return detail::thread_count(state_->options.threads); }
detail::Buffer Cuda::allocate(std::size_t bytes) const { return state_->pool->take(bytes, active_trace()); }
void Cuda::trim() const { state_->pool->trim(); }
void Cuda::synchronize() const { check(cudaStreamSynchronize(state_->stream.get())); }

void Cuda::require_memory(double bytes, std::string_view what) const {
  if (bytes > state_->free_bytes()) detail::out_of_memory(bytes, what);
}

}  // namespace tsvd
