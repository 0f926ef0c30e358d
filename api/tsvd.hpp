// Everything but files, Eigen, CUDA and MPI, which have headers of their own.
#pragma once

#include <tsvd/algorithms/cost_model.hpp>
#include <tsvd/algorithms/krylov/golub_kahan.hpp>
#include <tsvd/algorithms/krylov/gram.hpp>
#include <tsvd/algorithms/lanc_svd.hpp>
#include <tsvd/algorithms/operators/callback.hpp>
#include <tsvd/algorithms/operators/chebyshev.hpp>
#include <tsvd/algorithms/operators/stored.hpp>
#include <tsvd/algorithms/rand_svd.hpp>
#include <tsvd/algorithms/restarts/strategies.hpp>
#include <tsvd/algorithms/solver/eigs.hpp>
#include <tsvd/algorithms/solver/pca.hpp>
#include <tsvd/algorithms/solver/stored.hpp>
#include <tsvd/algorithms/solver/svd.hpp>
#include <tsvd/dsl/dsl.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

namespace tsvd {
namespace detail {

// These are compiled once, in api/instances.
extern template Result<float, Cpu> solve_stored(const Cpu&, const RowTiles<float>&, const Rank&, const Options&);
extern template Result<double, Cpu> solve_stored(const Cpu&, const RowTiles<double>&, const Rank&, const Options&);
extern template Result<float, Cpu> solve_centred(const Cpu&, const RowTiles<float>&, const Rank&, const Options&,
                                                 Scaling);
extern template Result<double, Cpu> solve_centred(const Cpu&, const RowTiles<double>&, const Rank&, const Options&,
                                                  Scaling);
extern template Operator<float, Cpu> tiled_operator(const Cpu&, const RowTiles<float>&, Use);
extern template Operator<double, Cpu> tiled_operator(const Cpu&, const RowTiles<double>&, Use);
extern template Operator<float, Cpu> centred_operator(const Cpu&, const Standardized<float>&, Use);
extern template Operator<double, Cpu> centred_operator(const Cpu&, const Standardized<double>&, Use);

}  // namespace detail

/// The top singular triplets of a matrix in host memory, on the CPU: `auto [U, s, V] = tsvd::svd(A, 10);`
template <Scalar T>
Result<T, Cpu> svd(const Input<T>& A, const Rank& rank, const Options& options = {}) {
  detail::check_request(A.rows(), A.cols(), sizeof(T), rank, options);
  return detail::deliver(detail::solve_stored(Cpu(options.threads), detail::RowTiles<T>::of(A), rank, options),
                         options);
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
