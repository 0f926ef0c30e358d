// The back end as a module, which the command and Python load only when they need it.
#include <tsvd/api/cuda.hpp>
#include <tsvd/api/fronts/gpu.hpp>
#include <tsvd/lib/cuda/centring.hpp>

namespace tsvd::detail {
namespace {

/// Ranks on one machine take its GPUs in turn. A single process keeps to its current one.
std::optional<int> gpu_of(const Job& job) {
  if (!job.ranks) return std::nullopt;
  return static_cast<int>(job.ranks->rank % std::max(1, Cuda::count()));
}

void try_gpu(const Job& job) {
  const GpuScope scope(gpu_of(job));
  // A card that the build has no code for fails only when a kernel is launched.
  Matrix<float, Cuda> X(Cuda(), 1, 1);
  X = ones();
  to_host(X.t() * X);
}

CudaOptions::Transpose transpose_named(const std::string& name) {
  if (name == "stored") return CudaOptions::Transpose::stored;
  return name == "implicit" ? CudaOptions::Transpose::implicit : CudaOptions::Transpose::automatic;
}

Cuda context_for(const Job& job, std::optional<CUstream_st*> stream = {}) {
  const Cuda cuda({.transpose = transpose_named(job.gpu_transpose), .stream = stream, .threads = job.options.threads});
  // The GPU check compares cuSPARSE's algorithms by this variable.
  const char* const given = std::getenv("TSVD_SPMM_ALGORITHM");
  const std::string_view algorithm = given ? given : "";
  if (algorithm == "1") cuda.state().tuning.spmm = CUSPARSE_SPMM_CSR_ALG1;
  if (algorithm == "2") cuda.state().tuning.spmm = CUSPARSE_SPMM_CSR_ALG2;
  if (algorithm == "3") cuda.state().tuning.spmm = CUSPARSE_SPMM_CSR_ALG3;
  return cuda;
}

template <Scalar T>
Outcome<T> run_on_cuda(const RowTiles<T>& A, const Job& job) {
  const GpuScope scope(gpu_of(job));
  return run_on(context_for(job), A, job);
}

template <Scalar T>
Result<T, Cuda> solve_lent(const Cuda& cuda, const Strided<T>& lines, const Lent<T>& lent, const Job& job,
                           std::string& /*note*/) {
  const View<T, Cuda> S(cuda, const_cast<T*>(lines.values), lines.cols, lines.rows, lines.row_stride);
  const bool transposed = !lent.A.transposed;  // the stored rows are the columns of S
  const Operator<T, Cuda> A = dense_operator(S, transposed);
  if (!job.centres()) return solve(A, job.rank, job.options);
  const auto [rest, centring] = centre(S, transposed, A.map().largest, job.scale);
  return solve_components(centred(rest, centring), centring, job.rank, job.options);
}

template <Scalar T, class Int>
Result<T, Cuda> solve_lent(const Cuda& cuda, const Csr<T, Int>& S, const Lent<T>& lent, const Job& job,
                           std::string& note) {
  const LentCsr<T, Int> A(cuda, S, lent.capacity, lent.A.transposed);
  if (A.sorted()) {
    if (!job.centres()) return solve(A.as_operator(), job.rank, job.options);
    if (const auto found = centre(A, job.scale))
      return solve_components(centred(found->rest, found->centring), found->centring, job.rank, job.options);
  }
  note = A.sorted()
             ? "the columns were summed on the host, since the sparse matrix has means that dwarf its spread"
             : "the sparse matrix was sorted on the host; with sorted indices and no duplicates it is not copied";
  return solve_job(cuda, RowTiles<T>::of(A.on_host()), job);
}

template <Scalar T>
LentOutcome<T> run_on_lent(const Lent<T>& lent, const Job& job) {
  const GpuScope scope(lent.gpu);
  Cuda cuda = context_for(job, static_cast<CUstream_st*>(lent.stream));
  if (job.trace) cuda.trace().start();
  std::string note;
  const auto solve_stored_form = [&](const auto& S) { return solve_lent(cuda, S, lent, job, note); };
  const Result<T, Cuda> result = std::visit(solve_stored_form, lent.A.stored);
  cuda.trace().stop();
  cuda.trim();  // so that the caller has room
  for (const Matrix<T, Cuda>* const X : {&result.U, &result.V})
    View<T, Cuda>(cuda, lent.allocate(X->rows(), X->cols()), X->rows(), X->cols(), X->rows()) = *X;
  cuda.synchronize();
  return {.report = result, .s = result.s, .trace = job.trace ? cuda.trace().table() : "", .note = note};
}

}  // namespace

extern "C" const CudaModule tsvd_cuda_module{.try_gpu = try_gpu,
                                             .run_single = run_on_cuda<float>,
                                             .run_double = run_on_cuda<double>,
                                             .run_lent_single = run_on_lent<float>,
                                             .run_lent_double = run_on_lent<double>};

}  // namespace tsvd::detail
