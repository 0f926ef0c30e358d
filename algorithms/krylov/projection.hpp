#pragma once

#include <tsvd/algorithms/restarts/restart.hpp>

namespace tsvd {

/// The solution of a factorization's small problem, in descending order.
struct Ritz {
  HostMatrix<> values;     ///< j x 1: sigma, never its square
  HostMatrix<> vectors;    ///< j x j: coordinates in X
  HostMatrix<> partners;   ///< j x j: coordinates in Golub-Kahan's other basis; empty for Gram
  HostMatrix<> residuals;  ///< j x 1: estimates of the residual norms
};

namespace detail {

/// The small side of a factorization, in double on the host. For X of j columns and Xnext of w, M is (j + w) x j:
///
///   squared:    A'A X = [X Xnext] M,  M = [T; C]
///   otherwise:  A' Y  = [X Xnext] M,  M = [B; F], and A X = Y B'
///
/// Locking and restarting change M at once. Their changes of basis gather in Zx and Zy, for one sweep to apply.
struct Projection {
  bool squared;
  double precision;  ///< of the bases
  HostMatrix<> M;
  HostMatrix<> Zx, Zy;  ///< the stored active columns times these are [newly locked, X, Xnext], and [newly locked, Y]
  Index newly_locked = 0;
  double largest = 0;  ///< the largest locked value

  Index size() const { return M.cols(); }
  Index width() const { return M.rows() - M.cols(); }
  HostView<> projected() const { return M.top_rows(size()); }
  HostMatrix<> coupling() const;

  /// Xnext joins X, with `diagonal` as its block of T or B, and R couples it to the new Xnext.
  void append(const HostView<>& diagonal, const HostView<>& R);
  Ritz ritz() const;
  /// Takes the first `count` Ritz vectors out of X. Returns the Ritz pairs that are left.
  Ritz lock(const Ritz& ritz, Index count);
  /// Throws if the move would break the identity.
  void keep(const HostView<>& Y);
  /// Empties X, and makes X Y the new Xnext.
  void start_from(const HostView<>& Y);

 private:
  /// [X Xnext] becomes [X Xnext] x, and Y becomes Y y.
  void change_basis(const HostView<>& x, const HostView<>& y);
};

}  // namespace detail
}  // namespace tsvd
