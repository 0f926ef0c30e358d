// The rules for operators.
#pragma once

#include <tsvd/dsl/algebra.hpp>
#include <tsvd/dsl/assign.hpp>

namespace tsvd::detail {

// Y = A*Q, Y -= A.t()*Q
template <Scalar T, Device D>
void apply(const View<T, D>& Y, double beta, double alpha, const Operator<T, D>& A, const View<T, D>& X) {
  const LinearMap<T, D>& map = A.map();
  if (X.cols() == 0) return;
  if (overlap(X.raw(), Y.raw()) || map.reads(Y.raw())) {
    overwrite(Y, beta, alpha, /*safe=*/false, [&](const View<T, D>& Z) { apply(Z, 0, 1, A, X); });
    return;
  }
  const auto multiply = [&] { map.multiply(A.transposed(), static_cast<T>(alpha), X, static_cast<T>(beta), Y); };
  // Not through `call`, which skips an empty Y: other processes may be waiting for this one's part.
  const Event event{.name = map.name,
                    .rows = Y.rows(),
                    .cols = Y.cols(),
                    .flops = 2 * flops(map.entries, Y.cols()),
                    .bytes = bytes_of<T>(map.entries + X.raw().size() + Y.raw().size())};
  if (map.name.empty())
    multiply();
  else
    traced(Y.device(), event, multiply);
  A.count(X.cols());
}

// Z = B*(A*Q): one pass if B is A.t() and A can fuse, and otherwise two products through a temporary
template <Scalar T, Device D>
void apply_both(const View<T, D>& Z, double beta, double alpha, const Operator<T, D>& B, const Operator<T, D>& A,
                const View<T, D>& X) {
  const LinearMap<T, D>& map = A.map();
  const bool adjoints = &B.map() == &map && B.transposed() != A.transposed();
  const bool apart = !overlap(X.raw(), Z.raw()) && !map.reads(Z.raw());
  if (adjoints && apart && X.cols() > 0 && map.fuses(A.transposed())) {
    call("fused", Z, 4 * flops(map.entries, Z.cols()), map.entries + X.raw().size(),
         [&] { map.multiply_twice(A.transposed(), static_cast<T>(alpha), X, static_cast<T>(beta), Z); });
    A.count(2 * X.cols());
  } else {
    const Matrix<T, D> shape = A.left_vectors(0);
    const Matrix<T, D> Y = temporary<T>(shape.device(), shape.rows(), X.cols());
    apply(Y, 0, 1, A, X);
    apply(Z, beta, alpha, B, Y);
  }
}

}  // namespace tsvd::detail
