// Products of slabs with panels, by cuSPARSE. A panel is a block of vectors stored by rows, for which cuSPARSE is
// fastest. As a `Block` it is the transpose: it has a column for each row of the vectors.
#pragma once

#include <map>

#include <tsvd/lib/cuda/slabs.hpp>

namespace tsvd::detail {

template <class T>
class Spmm {
 public:
  Spmm(Cuda cuda, Slabs<T> S) : cuda_(std::move(cuda)), S_(std::move(S)) {}

  const Slabs<T>& slabs() const { return S_; }

  /// C = S B, or S'B if `transposing`, for panels without gaps.
  void multiply(bool transposing, const Block<T>& B, const Block<T>& C) const {
    const std::pair key{transposing, B.rows};
    if (!plans_.contains(key)) plans_.emplace(key, make_plans(transposing, B, C));
    check(cudaMemsetAsync(C.data, 0, sizeof(T) * C.size(), cuda_.state().stream.get()));
    for (const Plan& plan : plans_.at(key)) {
      check(cusparseDnMatSetValues(plan.B.get(), B.col(plan.first_of_B)));
      check(cusparseDnMatSetValues(plan.C.get(), C.col(plan.first_of_C)));
      const Buffer buffer = plan.preprocessed ? plan.preprocessed : cuda_.allocate(plan.buffer_bytes);
      call(cusparseSpMM, plan, buffer.get());
    }
  }

 private:
  /// What cuSPARSE needs for C += op(A) B with one slab. Preprocessing binds a buffer to the sparse descriptor, so each
  /// operation and width has its own of both.
  struct Plan {
    cusparseOperation_t op;
    cusparseSpMMAlg_t algorithm;
    Index first_of_B, first_of_C;  ///< the rows of the panels where the slab starts
    std::shared_ptr<cusparseSpMatDescr> A;
    std::shared_ptr<cusparseDnMatDescr> B, C;
    std::size_t buffer_bytes = 0;
    Buffer preprocessed = {};  ///< null if any buffer will do
  };

  static std::shared_ptr<cusparseSpMatDescr> describe(const Slab<T>& S) {
    return own<cusparseSpMatDescr_t>(cusparseCreateCsr, cusparseDestroySpMat, S.rows, S.cols, S.nonzeros(),
                                     S.offsets.data(), S.indices.data(), S.values.data(), CUSPARSE_INDEX_32I,
                                     CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, value_type<T>);
  }

  static std::shared_ptr<cusparseDnMatDescr> describe(const Block<T>& X) {
    return own<cusparseDnMatDescr_t>(cusparseCreateDnMat, cusparseDestroyDnMat, X.cols, X.rows, X.ld, X.data,
                                     value_type<T>, CUSPARSE_ORDER_ROW);
  }

  /// Calls one of the SpMM routines, which differ only in their last argument.
  void call(auto routine, const Plan& plan, auto* last) const {
    const T one = 1;
    check(routine(cuda_.state().sparse.get(), plan.op, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, plan.A.get(),
                  plan.B.get(), &one, plan.C.get(), value_type<T>, plan.algorithm, last));
  }

  Plan make_plan(const Slab<T>& S, bool transposing, const Block<T>& B, const Block<T>& C) const {
    const Index first_of_B = transposing ? S.first_row : S.first_col;
    const Index first_of_C = transposing ? S.first_col : S.first_row;
    Plan plan{.op = transposing ? CUSPARSE_OPERATION_TRANSPOSE : CUSPARSE_OPERATION_NON_TRANSPOSE,
              .algorithm = transposing ? CUSPARSE_SPMM_CSR_ALG2 : cuda_.state().tuning.spmm,  // ALG3 cannot transpose
              .first_of_B = first_of_B,
              .first_of_C = first_of_C,
              .A = describe(S),
              .B = describe(B.col_range(first_of_B, transposing ? S.rows : S.cols)),
              .C = describe(C.col_range(first_of_C, transposing ? S.cols : S.rows))};
    call(cusparseSpMM_bufferSize, plan, &plan.buffer_bytes);
    if (plan.algorithm == CUSPARSE_SPMM_CSR_ALG2) return plan;  // it gains nothing by preprocessing
    plan.preprocessed = cuda_.allocate(plan.buffer_bytes);
    call(cusparseSpMM_preprocess, plan, plan.preprocessed.get());
    return plan;
  }

  std::vector<Plan> make_plans(bool transposing, const Block<T>& B, const Block<T>& C) const {
    std::vector<Plan> plans;
    for (const Slab<T>& slab : S_) plans.push_back(make_plan(slab, transposing, B, C));
    return plans;
  }

  Cuda cuda_;
  Slabs<T> S_;
  mutable std::map<std::pair<bool, Index>, std::vector<Plan>> plans_;  // by operation and width
};

}  // namespace tsvd::detail
