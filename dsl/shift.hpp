// A - s*I for an operator A: the one sum that an operator can be a term of. It is an operator again.
#pragma once

#include <tsvd/dsl/product.hpp>

namespace tsvd::detail {

/// scale A + shift I. Its products go into A's counts.
template <Scalar T, Device D>
class ShiftedMap : public Wrapper<T, D> {
  using Wrapper<T, D>::A;

 public:
  ShiftedMap(const Operator<T, D>& inner, double scale, double shift)
      : Wrapper<T, D>(inner), scale_(scale), shift_(shift) {
    this->entries += A.rows();
    this->largest = std::max(std::abs(scale) * this->largest, std::abs(shift));
    this->frobenius = nullptr;
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    Y = beta * Y + alpha * scale_ * (adjoint ? A.t() : A) * X;
    Y += alpha * shift_ * X;
  }

 private:
  double scale_;
  double shift_;
};

/// What `+` makes of these two.
template <Scalar T, Device D>
Operator<T, D> shifted(const Implicit<T, D>& term, const Fill& I) {
  const Operator<T, D>& A = term.A;
  require(!I.rng && I.value == 0, "only a multiple of identity() can be added to an operator");
  require(A.rows() == A.cols(), "only a square operator can be shifted, not one of {} x {}", A.rows(), A.cols());
  require(spread_alike(A.left_vectors(0), A.right_vectors(0)),
          "an operator whose rows are spread over processes cannot be shifted");
  return Operator<T, D>(std::make_shared<ShiftedMap<T, D>>(A, term.alpha, I.alpha * I.diagonal));
}

}  // namespace tsvd::detail
