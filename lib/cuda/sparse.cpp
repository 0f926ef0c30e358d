// Sparse products by cuSPARSE. It is fastest on row-major panels, so blocks are transposed on the way in and out.
// The panels also have the alignment that a slice of a basis may lack.
#include <cmath>
#include <map>

#include <tsvd/lib/cuda/device_csr.hpp>

namespace tsvd {
namespace detail {
namespace {

using Transpose = CudaOptions::Transpose;

template <class T, class Int>
std::shared_ptr<cusparseSpMatDescr> describe(const DeviceCsr<T, Int>& S) {
  const cusparseIndexType_t index = sizeof(Int) == 4 ? CUSPARSE_INDEX_32I : CUSPARSE_INDEX_64I;
  return own<cusparseSpMatDescr_t>(cusparseCreateCsr, cusparseDestroySpMat, S.rows, S.cols, S.values.size(),
                                   S.offsets.data(), S.indices.data(), S.values.data(), index, index,
                                   CUSPARSE_INDEX_BASE_ZERO, value_type<T>);
}

/// Describes column-major X as its row-major transpose.
template <class T>
std::shared_ptr<cusparseDnMatDescr> describe_panel(const Block<T>& X) {
  return own<cusparseDnMatDescr_t>(cusparseCreateDnMat, cusparseDestroyDnMat, X.cols, X.rows, X.ld, X.data,
                                   value_type<T>, CUSPARSE_ORDER_ROW);
}

/// The products of S, or if `flipped` of its transpose.
template <class T, class Int>
class CudaSparse : public LinearMap<T, Cuda> {
 public:
  CudaSparse(const Cuda& cuda, const DeviceCsr<T, Int>& S, bool flipped, Transpose how)
      : LinearMap<T, Cuda>(cuda, flipped ? S.cols : S.rows, flipped ? S.rows : S.cols, "spmm"),
        S_(S),
        flipped_(flipped) {
    this->block = preferred_block;
    this->entries = S.values.size();
    if (stores_transpose(how)) transpose_ = transposed(cuda, S);
  }

  void multiply(bool adjoint, T alpha, const View<T, Cuda>& X, T beta, const View<T, Cuda>& Y) const override {
    if (this->entries == 0) {
      scale_by(beta, Y.raw());
      return;
    }
    for (Index j = 0; j < X.cols(); j += widest_panel) {
      const Index width = std::min(widest_panel, X.cols() - j);
      multiply_panel(adjoint != flipped_, alpha, X.raw().col_range(j, width), beta, Y.raw().col_range(j, width));
    }
  }

 private:
  /// The block size that the solver is advised to use: the same as for a dense matrix on a GPU.
  static constexpr Index preferred_block = 16;
  /// Wider blocks go in several panels, which bounds the scratch and the number of plans.
  static constexpr Index widest_panel = 64;

  /// What cuSPARSE needs for C = op(A) B. Preprocessing binds a buffer to the sparse descriptor, so each operation and
  /// width has its own of both.
  struct Plan {
    bool implicit;  ///< whether cuSPARSE transposes A as it goes
    std::shared_ptr<cusparseSpMatDescr> A;
    std::shared_ptr<cusparseDnMatDescr> B, C;
    Buffer buffer = {};
  };

  const Cuda& cuda() const { return this->left; }

  bool stores_transpose(Transpose how) const {
    constexpr double copies_needed = 2.5;  // the transpose, about one more as the conversion's workspace, and a margin
    if (this->entries == 0 || how == Transpose::implicit) return false;
    return how == Transpose::stored || copies_needed * S_.bytes() < cuda().state().free_bytes();
  }

  /// Y = beta Y. A beta of 0 also clears NaN.
  void scale_by(T beta, const Block<T>& Y) const {
    if (beta == 0)
      cuda().template fill<T>(0, 0, Y);
    else
      cuda().template axpby<T>(beta, Y, false, 0, Y);
  }

  /// Y = alpha S X + beta Y, or the same with S' if `transposing`. The panels B and C are X' and the product's
  /// transpose.
  void multiply_panel(bool transposing, T alpha, const Block<T>& X, T beta, const Block<T>& Y) const {
    const CudaState& state = cuda().state();
    const auto [B, B_memory] = state.scratch<T>(X.cols, X.rows, cuda().active_trace());
    const auto [C, C_memory] = state.scratch<T>(Y.cols, Y.rows, cuda().active_trace());
    cuda().template axpby<T>(1, X, true, 0, B);
    // With beta = 0, cuSPARSE may still pass on a NaN that was in C.
    check(cudaMemsetAsync(C.data, 0, sizeof(T) * C.size(), state.stream.get()));
    const Plan& plan = plan_for(transposing, B, C);
    check(cusparseDnMatSetValues(plan.B.get(), B.data));
    check(cusparseDnMatSetValues(plan.C.get(), C.data));
    call(cusparseSpMM, plan, plan.buffer.get());
    cuda().axpby(alpha, C, true, beta, Y);
  }

  /// Calls one of the SpMM routines, which differ only in their last argument.
  void call(auto routine, const Plan& plan, auto* last) const {
    const T one = 1;
    const T zero = 0;
    const cusparseOperation_t op = plan.implicit ? CUSPARSE_OPERATION_TRANSPOSE : CUSPARSE_OPERATION_NON_TRANSPOSE;
    // ALG3 gives the same bits each run, but cannot transpose.
    const cusparseSpMMAlg_t algorithm = plan.implicit ? CUSPARSE_SPMM_CSR_ALG2 : CUSPARSE_SPMM_CSR_ALG3;
    check(routine(cuda().state().sparse.get(), op, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, plan.A.get(), plan.B.get(),
                  &zero, plan.C.get(), value_type<T>, algorithm, last));
  }

  Plan make_plan(bool transposing, const Block<T>& B, const Block<T>& C) const {
    const DeviceCsr<T, Int>& A = transposing && transpose_ ? *transpose_ : S_;
    Plan plan{.implicit = transposing && !transpose_, .A = describe(A), .B = describe_panel(B), .C = describe_panel(C)};
    std::size_t bytes = 0;
    call(cusparseSpMM_bufferSize, plan, &bytes);
    plan.buffer = cuda().allocate(bytes);
    if (!plan.implicit) call(cusparseSpMM_preprocess, plan, plan.buffer.get());
    return plan;
  }

  const Plan& plan_for(bool transposing, const Block<T>& B, const Block<T>& C) const {
    const std::pair key{transposing, B.rows};
    if (!plans_.contains(key)) plans_.emplace(key, make_plan(transposing, B, C));
    return plans_.at(key);
  }

  DeviceCsr<T, Int> S_;
  std::optional<DeviceCsr<T, Int>> transpose_;
  bool flipped_;
  mutable std::map<std::pair<bool, Index>, Plan> plans_;  // by operation and width
};

template <class T, class Int>
std::shared_ptr<LinearMap<T, Cuda>> upload_map(const Cuda& cuda, const Csr<T, Int>& S, bool flipped, Transpose how) {
  return std::make_shared<CudaSparse<T, Int>>(cuda, upload<Int>(cuda, S), flipped, how);
}

/// Reduces an array in device memory to one number on the host.
template <class T>
T reduce_array(const Cuda& cuda, Reduce how, const T* values, Index count) {
  T result = 0;
  const auto [out, memory] = cuda.state().scratch<T>(1, 1, nullptr);
  if (count > 0) {
    cuda.reduce<T>(how, {.data = const_cast<T*>(values), .rows = count, .cols = 1, .ld = count}, out);
    cuda.download<T>(out, {.data = &result, .rows = 1, .cols = 1, .ld = 1});
  }
  return result;
}

void require_aligned(const void* array) {
  constexpr std::uintptr_t alignment = 16;
  require(reinterpret_cast<std::uintptr_t>(array) % alignment == 0, "cuSPARSE needs arrays that start on 16 bytes");
}

}  // namespace
}  // namespace detail

template <Scalar T>
std::shared_ptr<LinearMap<T, Cuda>> Cuda::sparse(const Input<T>& A, const detail::MatrixStatistics& statistics,
                                                 detail::Use use) const {
  const Input<T> merged = statistics.sorted ? A : detail::tidy(A);  // cuSPARSE refuses more entries than places
  const auto how = use == detail::Use::once ? CudaOptions::Transpose::implicit : state_->options.transpose;
  if (const auto* narrow = std::get_if<detail::Csr<T, std::int32_t>>(&merged.stored))
    return detail::upload_map(*this, *narrow, merged.transposed, how);
  return detail::upload_map(*this, std::get<detail::Csr<T, std::int64_t>>(merged.stored), merged.transposed, how);
}

template <Scalar T, class Int>
Operator<T, Cuda> Cuda::csr(Index rows, Index cols, Index nonzeros, const Int* offsets, const Int* indices,
                            const T* values) const {
  detail::require_aligned(offsets);
  detail::require_aligned(indices);
  detail::require_aligned(values);
  const T largest = detail::reduce_array(*this, detail::Reduce::largest, values, nonzeros);
  detail::require(std::isfinite(largest), "the sparse matrix has an entry that is not finite");

  const detail::Csr<T, Int> arrays{
      .rows = rows, .cols = cols, .offsets = offsets, .indices = indices, .values = values};
  const detail::DeviceCsr<T, Int> S(arrays, nonzeros);
  const auto map = std::make_shared<detail::CudaSparse<T, Int>>(*this, S, false, state_->options.transpose);
  map->largest = largest;
  map->frobenius = [cuda = *this, values, nonzeros] {
    return detail::reduce_array(cuda, detail::Reduce::norm, values, nonzeros);
  };
  return Operator<T, Cuda>(map);
}

template std::shared_ptr<LinearMap<float, Cuda>> Cuda::sparse(const Input<float>&, const detail::MatrixStatistics&,
                                                              detail::Use) const;
template std::shared_ptr<LinearMap<double, Cuda>> Cuda::sparse(const Input<double>&, const detail::MatrixStatistics&,
                                                               detail::Use) const;
template Operator<float, Cuda> Cuda::csr(Index, Index, Index, const std::int32_t*, const std::int32_t*,
                                         const float*) const;
template Operator<float, Cuda> Cuda::csr(Index, Index, Index, const std::int64_t*, const std::int64_t*,
                                         const float*) const;
template Operator<double, Cuda> Cuda::csr(Index, Index, Index, const std::int32_t*, const std::int32_t*,
                                          const double*) const;
template Operator<double, Cuda> Cuda::csr(Index, Index, Index, const std::int64_t*, const std::int64_t*,
                                          const double*) const;

}  // namespace tsvd
