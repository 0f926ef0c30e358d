// Sparse products by cuSPARSE. It is fastest on row-major panels, so blocks are turned on the way in and out; the
// panels also have the alignment that a slice of a basis may lack.
#include <cmath>
#include <map>

#include <tsvd/lib/cuda/state.hpp>

namespace tsvd {
namespace detail {
namespace {

using Transpose = CudaOptions::Transpose;

template <class T>
constexpr cudaDataType value_type = std::is_same_v<T, float> ? CUDA_R_32F : CUDA_R_64F;

/// CSR in device memory.
template <class T, class Int>
struct DeviceCsr {
  Index rows, cols;
  Array<Int> offsets, indices;
  Array<T> values;

  DeviceCsr(const Cuda& cuda, Index m, Index n, Index nonzeros)
      : rows(m),
        cols(n),
        offsets(cuda.allocate(sizeof(Int) * (m + 1)), m + 1),
        indices(cuda.allocate(sizeof(Int) * nonzeros), nonzeros),
        values(cuda.allocate(sizeof(T) * nonzeros), nonzeros) {}
  DeviceCsr(const Csr<T, Int>& S, Index nonzeros)
      : rows(S.rows),
        cols(S.cols),
        offsets(borrow(S.offsets), rows + 1),
        indices(borrow(S.indices), nonzeros),
        values(borrow(S.values), nonzeros) {}

  static Buffer borrow(const void* data) { return {Buffer(), const_cast<void*>(data)}; }
  double bytes() const {
    return static_cast<double>(values.size() * (sizeof(T) + sizeof(Int)) + std::max(rows, cols) * sizeof(Int));
  }
};

template <class Item>
void transfer(const Cuda& cuda, const Item* from, Item* to, Index count, cudaMemcpyKind kind) {
  const Event event{Event::Kind::transfer,
                    kind == cudaMemcpyHostToDevice ? "to_device" : "to_host",
                    count,
                    1,
                    0,
                    static_cast<double>(sizeof(Item) * count)};
  if (count == 0) return;
  traced(cuda, event, [&] {
    check(cudaMemcpyAsync(to, from, sizeof(Item) * count, kind, cuda.state().stream.get())), cuda.synchronize();
  });
}

/// S may have other index types than Int, and offsets that start above 0.
template <class Int, class T, class Stored>
DeviceCsr<T, Int> upload(const Cuda& cuda, const Csr<T, Stored>& S) {
  const Index first = S.offsets[0], count = S.offsets[S.rows] - first;
  DeviceCsr<T, Int> copy(cuda, S.rows, S.cols, count);
  std::vector<Int> integers(S.rows + 1);
  std::transform(S.offsets, S.offsets + S.rows + 1, integers.begin(),
                 [first](Index p) { return static_cast<Int>(p - first); });
  transfer(cuda, integers.data(), copy.offsets.data(), S.rows + 1, cudaMemcpyHostToDevice);
  if constexpr (std::is_same_v<Int, Stored>) {
    transfer(cuda, S.indices + first, copy.indices.data(), count, cudaMemcpyHostToDevice);
  } else {
    integers.assign(S.indices + first, S.indices + first + count);
    transfer(cuda, integers.data(), copy.indices.data(), count, cudaMemcpyHostToDevice);
  }
  transfer(cuda, S.values + first, copy.values.data(), count, cudaMemcpyHostToDevice);
  return copy;
}

template <class T>
DeviceCsr<T, std::int32_t> transposed(const Cuda& cuda, const DeviceCsr<T, std::int32_t>& S) {
  DeviceCsr<T, std::int32_t> out(cuda, S.cols, S.rows, S.values.size());
  const auto convert = [&](auto routine, auto* last) {
    check(routine(cuda.state().sparse.get(), static_cast<int>(S.rows), static_cast<int>(S.cols),
                  static_cast<int>(S.values.size()), S.values.data(), S.offsets.data(), S.indices.data(),
                  out.values.data(), out.offsets.data(), out.indices.data(), value_type<T>, CUSPARSE_ACTION_NUMERIC,
                  CUSPARSE_INDEX_BASE_ZERO, CUSPARSE_CSR2CSC_ALG1, last));
  };
  std::size_t bytes = 0;
  convert(cusparseCsr2cscEx2_bufferSize, &bytes);
  convert(cusparseCsr2cscEx2, cuda.allocate(bytes).get());
  return out;
}

/// cuSPARSE transposes with 32-bit indices only.
template <class T>
DeviceCsr<T, std::int64_t> transposed(const Cuda& cuda, const DeviceCsr<T, std::int64_t>& S) {
  const CsrArrays<T, std::int64_t> here(S.rows, S.cols, S.values.size());
  transfer(cuda, S.offsets.data(), here.offsets.data(), S.rows + 1, cudaMemcpyDeviceToHost);
  transfer(cuda, S.indices.data(), here.indices.data(), S.values.size(), cudaMemcpyDeviceToHost);
  transfer(cuda, S.values.data(), here.values.data(), S.values.size(), cudaMemcpyDeviceToHost);
  const Input<T> turned = by_rows(here.input().t());
  if (const auto* narrow = std::get_if<Csr<T, std::int32_t>>(&turned.stored))
    return upload<std::int64_t>(cuda, *narrow);
  return upload<std::int64_t>(cuda, std::get<Csr<T, std::int64_t>>(turned.stored));
}

/// S or its transpose.
template <class T, class Int>
class CudaSparse : public LinearMap<T, Cuda> {
 public:
  CudaSparse(const Cuda& cuda, const DeviceCsr<T, Int>& S, bool flipped, Transpose how)
      : LinearMap<T, Cuda>(cuda, flipped ? S.cols : S.rows, flipped ? S.rows : S.cols, "spmm"),
        S_(S),
        flipped_(flipped) {
    this->block = 16, this->entries = S.values.size();
    // The conversion needs about one more copy as its workspace.
    if (this->entries > 0 &&
        (how == Transpose::stored || (how == Transpose::automatic && 2.5 * S.bytes() < cuda.state().free_bytes())))
      transpose_ = transposed(cuda, S);
  }

  void multiply(bool adjoint, T alpha, const View<T, Cuda>& X, T beta, const View<T, Cuda>& Y) const override {
    const Cuda& cuda = this->left;
    if (this->entries == 0)
      return beta == 0 ? cuda.fill<T>(0, 0, Y.raw()) : cuda.axpby<T>(beta, Y.raw(), false, 0, Y.raw());
    for (Index j = 0; j < X.cols(); j += widest) {
      const Index width = std::min(widest, X.cols() - j);
      const auto [B, B_memory] = cuda.state().template scratch<T>(width, X.rows(), cuda.active_trace());
      const auto [C, C_memory] = cuda.state().template scratch<T>(width, Y.rows(), cuda.active_trace());
      cuda.axpby<T>(1, X.raw().col_range(j, width), true, 0, B);
      check(
          cudaMemsetAsync(C.data, 0, sizeof(T) * C.size(), cuda.state().stream.get()));  // beta = 0 may not ignore NaN
      Plan& plan = plan_for(adjoint != flipped_, B, C);
      check(cusparseDnMatSetValues(plan.B.get(), B.data)), check(cusparseDnMatSetValues(plan.C.get(), C.data));
      call(cusparseSpMM, plan, plan.buffer.get());
      cuda.axpby(alpha, C, true, beta, Y.raw().col_range(j, width));
    }
  }

 private:
  static constexpr Index widest = 64;

  /// Preprocessing binds a buffer to the sparse descriptor, so each operation and width has its own of both.
  struct Plan {
    bool implicit;
    std::shared_ptr<cusparseSpMatDescr> A;
    std::shared_ptr<cusparseDnMatDescr> B, C;
    Buffer buffer;
  };

  /// ALG3 gives the same bits each run, but cannot transpose.
  void call(auto routine, const Plan& plan, auto* last) const {
    const T one = 1, zero = 0;
    check(routine(this->left.state().sparse.get(),
                  plan.implicit ? CUSPARSE_OPERATION_TRANSPOSE : CUSPARSE_OPERATION_NON_TRANSPOSE,
                  CUSPARSE_OPERATION_NON_TRANSPOSE, &one, plan.A.get(), plan.B.get(), &zero, plan.C.get(),
                  value_type<T>, plan.implicit ? CUSPARSE_SPMM_CSR_ALG2 : CUSPARSE_SPMM_CSR_ALG3, last));
  }

  Plan& plan_for(bool transposing, const Block<T>& B, const Block<T>& C) const {
    if (const auto found = plans_.find({transposing, B.rows}); found != plans_.end()) return found->second;
    const DeviceCsr<T, Int>& S = transposing && transpose_ ? *transpose_ : S_;
    const cusparseIndexType_t index = sizeof(Int) == 4 ? CUSPARSE_INDEX_32I : CUSPARSE_INDEX_64I;
    const auto panel = [](const Block<T>& X) {
      return own<cusparseDnMatDescr_t>(cusparseCreateDnMat, cusparseDestroyDnMat, X.cols, X.rows, X.ld, X.data,
                                       value_type<T>, CUSPARSE_ORDER_ROW);
    };
    Plan plan{transposing && !transpose_,
              own<cusparseSpMatDescr_t>(cusparseCreateCsr, cusparseDestroySpMat, S.rows, S.cols, S.values.size(),
                                        S.offsets.data(), S.indices.data(), S.values.data(), index, index,
                                        CUSPARSE_INDEX_BASE_ZERO, value_type<T>),
              panel(B),
              panel(C),
              {}};
    std::size_t bytes = 0;
    call(cusparseSpMM_bufferSize, plan, &bytes);
    plan.buffer = this->left.allocate(bytes);
    if (!plan.implicit) call(cusparseSpMM_preprocess, plan, plan.buffer.get());
    return plans_[{transposing, B.rows}] = std::move(plan);
  }

  DeviceCsr<T, Int> S_;
  std::optional<DeviceCsr<T, Int>> transpose_;
  bool flipped_;
  mutable std::map<std::pair<bool, Index>, Plan> plans_;
};

}  // namespace
}  // namespace detail

template <Scalar T>
std::shared_ptr<LinearMap<T, Cuda>> Cuda::sparse(const Input<T>& A, const detail::MatrixStatistics& statistics,
                                                 detail::Use use) const {
  const Input<T> merged = statistics.sorted ? A : detail::tidy(A);  // cuSPARSE refuses more entries than places
  const auto how = use == detail::Use::once ? CudaOptions::Transpose::implicit : state_->options.transpose;
  const auto with = [&]<class Int>(const detail::Csr<T, Int>& S) -> std::shared_ptr<LinearMap<T, Cuda>> {
    return std::make_shared<detail::CudaSparse<T, Int>>(*this, detail::upload<Int>(*this, S), merged.transposed, how);
  };
  if (const auto* narrow = std::get_if<detail::Csr<T, std::int32_t>>(&merged.stored)) return with(*narrow);
  return with(std::get<detail::Csr<T, std::int64_t>>(merged.stored));
}

template <Scalar T, class Int>
Operator<T, Cuda> Cuda::csr(Index rows, Index cols, Index nonzeros, const Int* offsets, const Int* indices,
                            const T* values) const {
  for (const void* array : std::initializer_list<const void*>{offsets, indices, values})
    detail::require(reinterpret_cast<std::uintptr_t>(array) % 16 == 0, "cuSPARSE needs arrays that start on 16 bytes");
  const auto over_values = [cuda = *this, values, nonzeros](detail::Reduce how) {
    T result = 0;
    const auto [out, memory] = cuda.state().scratch<T>(1, 1, nullptr);
    if (nonzeros > 0)
      cuda.reduce<T>(how, {const_cast<T*>(values), nonzeros, 1, nonzeros}, out),
          cuda.download<T>(out, {&result, 1, 1, 1});
    return result;
  };
  const T largest = over_values(detail::Reduce::largest);
  detail::require(std::isfinite(largest), "the sparse matrix has an entry that is not finite");
  const detail::DeviceCsr<T, Int> S({rows, cols, offsets, indices, values}, nonzeros);
  const auto map = std::make_shared<detail::CudaSparse<T, Int>>(*this, S, false, state_->options.transpose);
  map->largest = largest, map->frobenius = [over_values] { return over_values(detail::Reduce::norm); };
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
