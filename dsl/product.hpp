// The rules for products.
#pragma once

#include <cmath>

#include <tsvd/dsl/assign.hpp>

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

/// The operator's power of two can be applied after a product up to this exponent. Beyond, the product itself
/// could leave the range of T, so half goes before it.
template <Scalar T>
inline constexpr int mild_exponent = std::numeric_limits<T>::max_exponent * 7 / 10;

/// 2^exponent X, which may not be written to.
template <Scalar T, Device D>
View<T, D> shifted(const View<T, D>& X, int exponent) {
  return plain(X.device(), Dense<T, D>{{{}, std::ldexp(1.0, exponent)}, X});
}

// Y = A*Q, Y -= A.t()*Q
template <Scalar T, Device D>
void apply(const View<T, D>& Y, double beta, double alpha, const Operator<T, D>& A, const View<T, D>& X) {
  if (X.cols() == 0) return;
  if (overlap(X.raw(), Y.raw()))
    return overwrite(Y, beta, alpha, false, [&](const View<T, D>& Z) { apply(Z, 0, 1, A, X); });
  const int before = std::abs(A.exponent()) > mild_exponent<T> ? A.exponent() / 2 : 0;
  const View<T, D> input = shifted(X, before);
  const auto factor = static_cast<T>(std::ldexp(alpha, A.exponent() - before));
  const Event event{Event::Kind::call,
                    A.map().name,
                    Y.rows(),
                    Y.cols(),
                    flops(2, A.map().entries, Y.cols()),
                    flops(sizeof(T), 1, A.map().entries + X.raw().size() + Y.raw().size())};
  traced(Y.device(), event, [&] { A.map().multiply(A.transposed(), factor, input, static_cast<T>(beta), Y); });
  A.count_pass(X.cols());
}

// Z = A.t()*(A*Q): one pass if the operator can, and otherwise two products through a temporary
template <Scalar T, Device D>
void apply_twice(const View<T, D>& Z, double beta, double alpha, const Operator<T, D>& At, const Operator<T, D>& A,
                 const View<T, D>& X) {
  if (&At.map() == &A.map() && At.transposed() != A.transposed() && A.map().fuses(A.transposed()) && X.cols() > 0 &&
      std::abs(A.exponent()) <= mild_exponent<T> && !overlap(X.raw(), Z.raw())) {
    const View<T, D> input = shifted(X, A.exponent());
    const auto factor = static_cast<T>(std::ldexp(alpha, At.exponent()));
    call("fused", Z, flops(4, A.map().entries, Z.cols()), A.map().entries + X.raw().size(),
         [&] { A.map().multiply_twice(A.transposed(), factor, input, static_cast<T>(beta), Z); });
    return A.count_pass(2 * X.cols());
  }
  const Matrix<T, D> shape = A.left_vectors(0), Y = temporary<T>(shape.device(), shape.rows(), X.cols());
  apply(Y, 0, 1, A, X);
  apply(Z, beta, alpha, At, Y);
}

template <Scalar T, Device D, class L, class R>
void lower(const View<T, D>& Y, double beta, const Product<L, R>& e) {
  const D& here = Y.device();
  const L& left = e.left;
  const R& right = e.right;
  if constexpr (Is<L, Implicit>) {
    if constexpr (requires { right.left.A; })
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
