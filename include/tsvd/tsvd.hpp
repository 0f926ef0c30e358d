// Everything but files, Eigen, CUDA and MPI, which have headers of their own.
#pragma once

#include <tsvd/algorithms/cost_model.hpp>
#include <tsvd/algorithms/factorization.hpp>
#include <tsvd/algorithms/lanc_svd.hpp>
#include <tsvd/algorithms/operators.hpp>
#include <tsvd/algorithms/pca.hpp>
#include <tsvd/algorithms/rand_svd.hpp>
#include <tsvd/algorithms/strategies.hpp>
#include <tsvd/algorithms/svd.hpp>
#include <tsvd/dsl/dsl.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

namespace tsvd {

/// The top singular triplets of a matrix in host memory, on the CPU: `auto [U, s, V] = tsvd::svd(A, 10);`
template <Scalar T>
Result<T, Cpu> svd(const Input<T>& A, const Rank& rank, const Options& options = {}) {
  detail::check_request(A.rows(), A.cols(), sizeof(T), rank, options);
  return svd(make_operator(Cpu(options.threads), A), rank, options);
}

/// Principal components of a matrix in host memory, on the CPU. Its rows are the samples.
template <Scalar T>
Result<T, Cpu> pca(const Input<T>& A, const Rank& rank, const Options& options = {}, Scaling scaling = Scaling::none) {
  return pca(Cpu(options.threads), A, rank, options, scaling);
}

template <Scalar T, Device D>
Result<T, D> svd(const View<T, D>& A, const Rank& rank, const Options& options = {}) {
  return svd(make_operator(A), rank, options);
}

}  // namespace tsvd
