// Products of slabs with panels, by cuSPARSE. A panel is a block of vectors stored by rows, for which cuSPARSE is
// fastest. As a `Block` it is the transpose: it has a column for each row of the vectors.
#pragma once

#include <map>

#include <tsvd/lib/cuda/short_sums.hpp>
#include <tsvd/lib/cuda/thrust.hpp>

namespace tsvd::detail {

template <class T>
class Spmm {
 public:
  Spmm(Cuda cuda, Slabs<T> S) : cuda_(std::move(cuda)), S_(std::move(S)) {
    summands_.emplace(false, summands_of(cuda_, S_, false));  // now, so that a first solve keeps none of its scratch
  }
  Spmm(const Spmm&) = delete;
  Spmm& operator=(const Spmm&) = delete;

  const Slabs<T>& slabs() const { return S_; }

  /// C = S B, or S'B if `transposing`, for panels without gaps.
  void multiply(bool transposing, const Block<T>& B, const Block<T>& C) const {
    const std::pair key{transposing, B.rows};
    if (!plans_.contains(key)) plans_.emplace(key, make_plans(transposing, B, C));
    clear(C);
    for (const Plan& plan : plans_.at(key)) add_product(plan, B, C);
  }

 private:
  /// What cuSPARSE needs for C += op(A) B with one slab. Preprocessing binds a buffer to the sparse descriptor, so each
  /// operation and width has its own of both.
  struct Plan {
    const Summand<T>* summand;
    cusparseOperation_t op;
    cusparseSpMMAlg_t algorithm;
    Index first_of_B, first_of_C;  ///< the rows of the panels where the slab starts
    Index length;                  ///< the rows of the product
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

  void clear(const Block<T>& X) const {
    check(cudaMemsetAsync(X.data, 0, sizeof(T) * X.size(), cuda_.state().stream.get()));
  }

  /// Adds the plan's product to the panel that starts at `sum`.
  void run(const Plan& plan, const Block<T>& B, T* sum) const {
    check(cusparseDnMatSetValues(plan.B.get(), B.col(plan.first_of_B)));
    check(cusparseDnMatSetValues(plan.C.get(), sum));
    const Buffer buffer = plan.preprocessed ? plan.preprocessed : cuda_.allocate(plan.buffer_bytes);
    call(cusparseSpMM, plan, buffer.get());
  }

  void add_product(const Plan& plan, const Block<T>& B, const Block<T>& C) const {
    using Joins = typename Summand<T>::Joins;
    const Summand<T>& summand = *plan.summand;
    if (summand.joins == Joins::in_place) {
      run(plan, B, C.col(plan.first_of_C));
      return;
    }
    const auto [product, memory] = cuda_.state().template scratch<T>(C.rows, plan.length, cuda_.active_trace());
    clear(product);
    run(plan, B, product.data);
    if (summand.joins == Joins::apart) {
      cuda_.template axpby<T>(1, product, false, 1, C.col_range(plan.first_of_C, plan.length));
    } else {
      const Block<T> rows = C.col_range(plan.first_of_C, summand.first_piece.size() - 1);
      Entrywise<T>{cuda_.state().stream.get()}.add_runs(product, summand.first_piece.data(), rows);
    }
  }

  /// B and C stand for any panels of their width.
  Plan make_plan(const Summand<T>& summand, bool transposing, const Block<T>& B, const Block<T>& C) const {
    const Slab<T>& S = summand.S;
    const Index length = transposing ? S.cols : S.rows;
    Plan plan{.summand = &summand,
              .op = transposing ? CUSPARSE_OPERATION_TRANSPOSE : CUSPARSE_OPERATION_NON_TRANSPOSE,
              .algorithm = transposing ? CUSPARSE_SPMM_CSR_ALG2 : cuda_.state().tuning.spmm,  // ALG3 cannot transpose
              .first_of_B = transposing ? S.first_row : S.first_col,
              .first_of_C = transposing ? S.first_col : S.first_row,
              .length = length,
              .A = describe(S),
              .B = describe(B.col_range(0, transposing ? S.rows : S.cols)),
              .C = describe(C.col_range(0, length))};
    call(cusparseSpMM_bufferSize, plan, &plan.buffer_bytes);
    if (plan.algorithm == CUSPARSE_SPMM_CSR_ALG2) return plan;  // it gains nothing by preprocessing
    plan.preprocessed = cuda_.allocate(plan.buffer_bytes);
    call(cusparseSpMM_preprocess, plan, plan.preprocessed.get());
    return plan;
  }

  std::vector<Plan> make_plans(bool transposing, const Block<T>& B, const Block<T>& C) const {
    if (!summands_.contains(transposing)) summands_.emplace(transposing, summands_of(cuda_, S_, transposing));
    std::vector<Plan> plans;
    for (const Summand<T>& summand : summands_.at(transposing)) plans.push_back(make_plan(summand, transposing, B, C));
    return plans;
  }

  Cuda cuda_;
  Slabs<T> S_;
  mutable std::map<bool, std::vector<Summand<T>>> summands_;           // by operation
  mutable std::map<std::pair<bool, Index>, std::vector<Plan>> plans_;  // by operation and width
};

}  // namespace tsvd::detail
