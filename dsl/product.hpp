// The rules for products.
#pragma once

#include <tsvd/dsl/apply.hpp>

namespace tsvd::detail {

/// Y = alpha A B + beta Y on this rank, without overlap. W = Q.t()*Q takes half the work.
template <Scalar T, Device D>
void multiply(double alpha, const Dense<T, D>& A, const Dense<T, D>& B, double beta, const View<T, D>& Y) {
  const Block<T>&a = A.view.raw(), &b = B.view.raw();
  const double work = flops(Y.rows(), Y.cols(), A.cols());
  if (A.cols() == 0) return rescale(beta, Y);
  if (a == b && A.transposed && !B.transposed && beta == 0)
    return call("syrk", Y, work, a.size(), [&] { Y.device().syrk(static_cast<T>(alpha), a, Y.raw()); });
  call("gemm", Y, 2 * work, a.size() + b.size(), [&] {
    Y.device().gemm(static_cast<T>(alpha), a, A.transposed, b, B.transposed, static_cast<T>(beta), Y.raw());
  });
}

// H = P.t()*Q, Q -= P*H, W = Q.t()*Q, Q = Q*U
template <Scalar T, Device D>
void lower_product(const View<T, D>& Y, double beta, double alpha, const Dense<T, D>& A, const Dense<T, D>& B) {
  const Block<T>& a = A.view.raw();
  if (A.transposed && A.view.device().split())
    return overwrite(Y, beta, 1, !A.reads(Y.raw()) && !B.reads(Y.raw()),
                     [&](const View<T, D>& Z) { multiply(alpha, A, B, 0, Z), sum_over_ranks(Z); });
  if (!A.reads(Y.raw()) && !B.reads(Y.raw())) return multiply(alpha, A, B, beta, Y);
  if (beta == 0 && !A.transposed && !B.reads(Y.raw()) && Y.cols() <= a.cols && Y.raw() == a.col_range(0, Y.cols())) {
    const View<T, D> U = plain(Y.device(), Dense<T, D>{{{}, alpha}, B.view, B.transposed});
    return call("rotate", Y, 2 * flops(Y.rows(), Y.cols(), a.cols), a.size(), [&] { Y.device().rotate(a, U.raw()); });
  }
  overwrite(Y, beta, alpha, false, [&](const View<T, D>& Z) { multiply(1, A, B, 0, Z); });
}

/// Y = beta Y + alpha change(X), where change(Z) works in place and reads `factor`. No copy is made if X is Y.
template <Scalar T, Device D, class E, class Change>
void in_place(const View<T, D>& Y, double beta, double alpha, const E& X, const View<T, D>& factor,
              const Change& change) {
  overwrite(Y, beta, alpha, !overlap(factor.raw(), Y.raw()), [&](const View<T, D>& Z) { lower(Z, 0, X), change(Z); });
}

// Q = Q*inv(L.t())
template <Scalar T, Device D, class E>
void solve(const View<T, D>& Y, double beta, double alpha, const E& X, const Dense<T, D>& L) {
  in_place(Y, beta, alpha, X, L.view, [&](const View<T, D>& Z) {
    call("trsm", Z, flops(Z.rows(), Z.cols(), Z.cols()), L.view.raw().size(),
         [&] { Z.device().trsm(L.view.raw(), L.transposed, Z.raw()); });
  });
}

// Y = X*diag(d), Y = inv(diag(d))*X
template <Scalar T, Device D, class E, class F>
void scale(const View<T, D>& Y, double beta, double alpha, const E& X, const Diagonal<F>& by, bool rows) {
  const View<T, D> d = plain(Y.device(), by.of);
  in_place(Y, beta, alpha, X, d, [&](const View<T, D>& Z) {
    call("scale", Z, flops(1, Z.rows(), Z.cols()), d.rows(),
         [&] { Z.device().scale(d.raw(), rows, by.inverse, Z.raw()); });
  });
}

template <Scalar T, Device D, class L, class R>
void lower(const View<T, D>& Y, double beta, const Product<L, R>& e) {
  const D& here = Y.device();
  const L& left = e.left;
  const R& right = e.right;
  if constexpr (Is<L, Implicit>) {
    if constexpr (OperatorProduct<R>)
      apply_twice(Y, beta, e.alpha, left.A, right.left.A, plain(here, right.right));
    else
      apply(Y, beta, e.alpha, left.A, plain(here, right));
  } else if constexpr (Is<R, Inverse>) {
    solve(Y, beta, e.alpha, left, in_memory(here, right.of));
  } else if constexpr (Is<L, Inverse>) {  // inv(L)*X is the adjoint of X.t()*inv(L.t())
    const Matrix<T, D> Z = temporary<T>(here, Y.cols(), Y.rows());
    solve(Z, 0, 1, in_memory(here, right).t(), in_memory(here, left.of).t());
    axpby(e.alpha, Z, true, beta, Y);
  } else if constexpr (Is<R, Diagonal>) {
    scale(Y, beta, e.alpha, left, right, false);
  } else if constexpr (Is<L, Diagonal>) {
    scale(Y, beta, e.alpha, right, left, true);
  } else {
    lower_product(Y, beta, e.alpha, in_memory(here, left), in_memory(here, right));
  }
}

}  // namespace tsvd::detail
