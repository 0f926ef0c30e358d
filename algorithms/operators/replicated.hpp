// A symmetric problem has one side only, so under MPI all its vectors are replicated, and only A is split.
#pragma once

#include <tsvd/dsl/dsl.hpp>

namespace tsvd::detail {

/// Y = X, where one of them may have only this rank's rows and the other all.
template <Scalar T, Device D>
void respread(const View<T, D>& X, const View<T, D>& Y) {
  if (spread_alike(X, Y)) {
    Y = X;
    return;
  }
  const Ranks& ranks = *Y.device().ranks();
  const auto own_rows = [&](const View<T, D>& Z) {
    return Z.device().split() ? Z.raw() : Z.raw().row_range(ranks.first_row, ranks.local_rows);
  };
  Y = zeros();
  if (own_rows(Y).size() > 0) Y.device().axpby(T{1}, own_rows(X), false, T{0}, own_rows(Y));
  if (!Y.device().split()) sum_over_ranks(Y);
}

/// A square operator with one side split, as one that takes and gives whole vectors.
template <Scalar T, Device D>
class ReplicatedMap : public Wrapper<T, D> {
 public:
  explicit ReplicatedMap(const Operator<T, D>& inner) : Wrapper<T, D>(inner) {
    this->left = inner.device();
    this->right = inner.device();
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    const Operator<T, D> op = adjoint ? this->A.t() : this->A;
    const Matrix<T, D> in = op.right_vectors(X.cols());
    const Matrix<T, D> out = op.left_vectors(X.cols());
    respread(X, in);
    out.left_cols(X.cols()) = op * in;
    overwrite(Y, beta, alpha, /*safe=*/true, [&](const View<T, D>& Z) { respread<T, D>(out, Z); });
  }
};

template <Scalar T, Device D>
Operator<T, D> replicated(const Operator<T, D>& A) {
  if (spread_alike(A.left_vectors(0), A.right_vectors(0))) return A;
  return Operator<T, D>(std::make_shared<ReplicatedMap<T, D>>(A.counting()));
}

}  // namespace tsvd::detail
