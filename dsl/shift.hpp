// A - s*I for an operator A: the one sum that an operator can be a term of. It is an operator again.
#pragma once

#include <tsvd/dsl/product.hpp>

namespace tsvd::detail {

/// scale A + shift I. Its products go into A's counts.
template <Scalar T, Device D>
class ShiftedMap : public LinearMap<T, D> {
 public:
  ShiftedMap(const Operator<T, D>& A, double scale, double shift)
      : LinearMap<T, D>(A.right_vectors(0).device(), A.rows(), A.cols()), A_(A), scale_(scale), shift_(shift) {
    const LinearMap<T, D>& map = A.map();
    this->entries = map.entries + A.rows();
    this->block = map.block;
    this->largest = std::max(std::abs(scale) * std::ldexp(map.largest, A.exponent()), std::abs(shift));
    this->precision = map.precision;
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    Y = beta * Y + alpha * scale_ * (adjoint ? A_.t() : A_) * X;
    Y += alpha * shift_ * X;
  }
  bool reads(const Block<T>& memory) const override { return A_.map().reads(memory); }

 private:
  Operator<T, D> A_;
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
