// The hook for restart strategies. Everything here is on the host and in double, whatever the solve runs on.
#pragma once

#include <functional>

#include <tsvd/dsl/dsl.hpp>

namespace tsvd {

/// A full factorization G X = X T + Xnext C, without the vectors that are locked. j is the number of columns of X.
/// If A is very large or very small, these describe A times a power of two.
/// A strategy that writes to these matrices ends the solve with an error. It may change copies of them.
struct Cycle {
  Index wanted = 0;        ///< how many leading Ritz pairs must still converge; at least 1
  Index block = 0;         ///< b, the width of Xnext
  Index basis = 0;         ///< r less the locked count: keep at most basis - block vectors
  Index number = 0;        ///< of this cycle, from 0
  Index locked = 0;        ///< how many triplets have converged and left X
  HostMatrix<> values;     ///< j x 1: the Ritz values sigma, never their squares, descending
  HostMatrix<> ritz;       ///< j x j: X * ritz.col(i) is the i-th Ritz vector
  HostMatrix<> residuals;  ///< j x 1: estimates of the triplets' residual norms
  HostMatrix<> projected;  ///< j x j: T itself if `squared`, and otherwise the B of T = B B'
  HostMatrix<> C;          ///< b x j
  bool squared = false;
};

/// A strategy's answer, made by `keep` or `start_from`.
struct Restart {
  HostMatrix<> Y;
  bool keeps = false;
};

/// Compress onto [X Xnext] Y. Y has j or j + b rows and independent columns. The part of its span that lies in X
/// becomes the new X. G must map that part into itself and one more block, which becomes the new Xnext.
inline Restart keep(HostMatrix<> Y) { return {std::move(Y), true}; }

/// Begin again from orth(X Y). Y has j rows and at most b columns; random ones make up the number.
inline Restart start_from(HostMatrix<> Y) { return {std::move(Y), false}; }

/// Any callable, with state if it likes. Each solve works on its own copy.
using Strategy = std::function<Restart(const Cycle&)>;

namespace detail {
/// The strategy's move. Throws if it wrote to the cycle that it was shown.
Restart ask(const Strategy& strategy, const Cycle& cycle);
}  // namespace detail

}  // namespace tsvd
