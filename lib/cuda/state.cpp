// The context: its handles, its memory and its costs.
#include <tsvd/lib/cuda/state.hpp>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

/// The pool rounds smaller requests up to this, so that the many small matrices of a solve reuse each other's memory.
constexpr std::size_t smallest_allocation = 1 << 16;

double free_device_bytes() {
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total));
  return static_cast<double>(free);
}

void require_gpu() {
  require(Cuda::count() > 0, "there is no GPU to use: CUDA finds none, or its driver is missing or too old");
}

[[noreturn]] void out_of_memory(double bytes, std::string_view what) {
  fail<TooLarge>(
      "{} needs {} of GPU memory ({:.0f} bytes), and {} is free ({:.0f} bytes); a matrix on the host can be "
      "streamed under a memory budget",
      what, format_bytes(bytes), bytes, format_bytes(free_device_bytes()), free_device_bytes());
}

Buffer allocate_device(const std::shared_ptr<CUstream_st>& stream, std::size_t bytes) {
  void* data = nullptr;
  const cudaError_t status = cudaMalloc(&data, bytes);
  if (status == cudaErrorMemoryAllocation) {
    clear_last_error();
    out_of_memory(static_cast<double>(bytes), "an array");
  }
  check(status);
  const auto release = [stream](void* memory) {
    cudaStreamSynchronize(stream.get());  // queued work may still use the memory, and cudaFree does not promise to wait
    cudaFree(memory);
  };
  return {data, release};
}

/// The caller's stream, which is only borrowed, or else a new one.
std::shared_ptr<CUstream_st> make_stream(const CudaOptions& options) {
  if (options.stream) return {*options.stream, [](cudaStream_t) {}};
  return own<cudaStream_t>(cudaStreamCreateWithFlags, cudaStreamDestroy, cudaStreamNonBlocking);
}

std::shared_ptr<cublasContext> make_blas(cudaStream_t stream) {
  auto blas = own<cublasHandle_t>(cublasCreate, cublasDestroy);
  check(cublasSetStream(blas.get(), stream));
  check(cublasSetPointerMode(blas.get(), CUBLAS_POINTER_MODE_HOST));
  return blas;
}

std::shared_ptr<cusparseContext> make_sparse(cudaStream_t stream) {
  auto sparse = own<cusparseHandle_t>(cusparseCreate, cusparseDestroy);
  check(cusparseSetStream(sparse.get(), stream));
  check(cusparseSetPointerMode(sparse.get(), CUSPARSE_POINTER_MODE_HOST));
  return sparse;
}

std::shared_ptr<curandGenerator_st> make_generator(cudaStream_t stream) {
  auto generator =
      own<curandGenerator_t>(curandCreateGenerator, curandDestroyGenerator, CURAND_RNG_PSEUDO_PHILOX4_32_10);
  check(curandSetStream(generator.get(), stream));
  return generator;
}

int double_slowdown() {
  int gpu = 0;
  int ratio = 0;
  check(cudaGetDevice(&gpu));
  check(cudaDeviceGetAttribute(&ratio, cudaDevAttrSingleToDoublePrecisionPerfRatio, gpu));
  return ratio;
}

std::shared_ptr<Pool> make_pool(const std::shared_ptr<CUstream_st>& stream) {
  const auto source = [stream](std::size_t bytes) { return allocate_device(stream, bytes); };
  return std::make_shared<Pool>(source, smallest_allocation, /*budget=*/0, Pool::Reuse::oldest);
}

}  // namespace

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

double CudaState::free_bytes() const { return free_device_bytes() + pool->idle_bytes(); }

Index CudaState::affordable_tile(std::size_t scalar_bytes) const {
  return std::min(tuning.tile_entries, static_cast<Index>(free_bytes() / 4 / static_cast<double>(scalar_bytes)));
}

void CudaState::offer(const std::shared_ptr<Dispensable>& memory) const {
  std::erase_if(dispensable, [](const std::weak_ptr<Dispensable>& entry) { return entry.expired(); });
  dispensable.push_back(memory);
}

bool CudaState::dispense() const {
  bool any = false;
  for (const std::weak_ptr<Dispensable>& entry : std::exchange(dispensable, {})) {
    const std::shared_ptr<Dispensable> held = entry.lock();
    if (!held || !*held) continue;
    held->reset();
    any = true;
  }
  return any;
}

Buffer CudaState::take(std::size_t bytes, Trace* trace) const try {
  return pool->take(bytes, trace);
} catch (const TooLarge&) {
  if (!dispense()) throw;
  return pool->take(bytes, trace);
}

}  // namespace detail

using detail::check;

int Cuda::count() {
  int gpus = 0;
  if (cudaGetDeviceCount(&gpus) == cudaSuccess) return gpus;
  detail::clear_last_error();
  return 0;
}

Cuda::Cuda(const CudaOptions& options) : state_(std::make_shared<detail::CudaState>()) {
  detail::require_gpu();
  state_->options = options;
  state_->stream = detail::make_stream(options);
  state_->blas = detail::make_blas(state_->stream.get());
  state_->sparse = detail::make_sparse(state_->stream.get());
  state_->generator = detail::make_generator(state_->stream.get());
  state_->pool = detail::make_pool(state_->stream);
  state_->staging = std::make_shared<detail::Staging>(state_->stream, threads());
  state_->double_slowdown = detail::double_slowdown();
  trace();  // creates the trace now, so that every copy of this context shares it
}

int Cuda::threads() const { return detail::thread_count(state_->options.threads); }
detail::Buffer Cuda::allocate(std::size_t bytes) const { return state_->take(bytes, active_trace()); }
void Cuda::trim() const { state_->pool->trim(); }
void Cuda::synchronize() const { check(cudaStreamSynchronize(state_->stream.get())); }

bool Cuda::has_memory(double bytes) const {
  return bytes <= state_->free_bytes() || (state_->dispense() && bytes <= state_->free_bytes());
}

void Cuda::require_memory(double bytes, std::string_view what) const {
  if (has_memory(bytes)) return;
  trim();  // so that the message's free memory is all that there is
  detail::out_of_memory(bytes, what);
}

// These two are estimates from an H100's data sheet, 3 TB/s and 50 Tflop/s, beside a host core of 30 Gflop/s.

backend::Costs Cuda::costs() const {
  return {.matrix_entry = 0.03,  // between a dense entry's 0.01 and a sparse one's 0.1
          .basis_entry = 0.01,
          .step = 3e6,  // 0.1 ms, for a dozen launches and two waits
          .spare_bytes = state_->free_bytes()};
}

double Cuda::forming_cost(Index n, std::size_t scalar_bytes) const {
  // A step reads A twice, and in that time a card forms A'A for an n of about 128. One that is slow in double is held
  // back by its flops instead, of which a step has as many as A'A for n = 2b.
  const bool slow = scalar_bytes == sizeof(double) && state_->double_slowdown > 4;
  const Index columns_per_pass = slow ? 2 * dense_block() : 128;
  return 1 + static_cast<double>(n) / static_cast<double>(columns_per_pass);
}

}  // namespace tsvd
