// The algorithms name no device. For each stock device the library compiles these once, so that users' files need not.
#pragma once

#include <tsvd/algorithms/lanc_svd.hpp>
#include <tsvd/algorithms/operators/callback.hpp>
#include <tsvd/algorithms/operators/chebyshev.hpp>
#include <tsvd/algorithms/rand_svd.hpp>
#include <tsvd/algorithms/solver/pca.hpp>
#include <tsvd/algorithms/solver/stored.hpp>
#include <tsvd/algorithms/subspaces/golub_kahan.hpp>
#include <tsvd/algorithms/subspaces/gram.hpp>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types
#define TSVD_INSTANCES_FOR(TEMPLATE, T, D)                                                                       \
  TEMPLATE HostMatrix<T> cholesky_qr2(const View<T, D>&, Rng&);                                                  \
  TEMPLATE Coefficients<T> cgs_cqr2(const View<T, D>&, const View<T, D>&, Rng&);                                 \
  TEMPLATE HostMatrix<T> cgs_qr(const View<T, D>&, Index, Rng&);                                                 \
  TEMPLATE Triplets<T, D> lanc_svd(const Operator<T, D>&, Index, Index, Index, Rng&);                            \
  TEMPLATE Triplets<T, D> rand_svd(const Operator<T, D>&, Index, Index, Index, Rng&);                            \
  TEMPLATE class Factorization<T, D>;                                                                            \
  TEMPLATE class GolubKahan<T, D>;                                                                               \
  TEMPLATE class detail::BlockLanczos<T, D>;                                                                     \
  TEMPLATE Operator<T, D> normal(const Operator<T, D>&, double);                                                 \
  TEMPLATE Operator<T, D> chebyshev(const Operator<T, D>&, Index, double, double);                               \
  TEMPLATE Operator<T, D> make_operator(const D&, const Input<T>&);                                              \
  TEMPLATE Operator<T, D> detail::dense_operator(const View<T, D>&, bool);                                       \
  TEMPLATE Operator<T, D> detail::callback_operator(const D&, const detail::Callbacks<T, D>&);                   \
  TEMPLATE Operator<T, D> detail::tiled_operator(const D&, const detail::RowTiles<T>&, detail::Use);             \
  TEMPLATE Operator<T, D> detail::centred(const Operator<T, D>&, const detail::Centring&);                       \
  TEMPLATE Operator<T, D> detail::centred_operator(const D&, const detail::Standardized<T>&, detail::Use);       \
  TEMPLATE Result<T, D> detail::solve(const Operator<T, D>&, const Rank&, const Options&);                       \
  TEMPLATE Result<T, D> detail::solve_stored(const D&, const detail::RowTiles<T>&, const Rank&, const Options&); \
  TEMPLATE Result<T, D> detail::solve_centred(const D&, const detail::RowTiles<T>&, const Rank&, const Options&, \
                                              Scaling);

/// TEMPLATE is `extern template` in a header, and `template` in the one file that compiles them.
#define TSVD_INSTANCES(TEMPLATE, D)       \
  namespace tsvd {                        \
  TSVD_INSTANCES_FOR(TEMPLATE, float, D)  \
  TSVD_INSTANCES_FOR(TEMPLATE, double, D) \
  }
// NOLINTEND(bugprone-macro-parentheses)
