#pragma once

#include <tsvd/dsl/dsl.hpp>

namespace tsvd::detail {

/// How far from orthonormal a basis may be, so that most steps need no sweep over it.
struct Drifting {
  double limit = 0;        ///< 0 for rounding
  bool corrected = false;  ///< whether each restart takes it out again. Up to sqrt(epsilon) it then costs no accuracy.
};

/// In the Frobenius norm, and so at least the order of L.
template <Scalar T>
double condition(const Cholesky<T>& L) {
  HostMatrix<T> inverse(L.device(), L.rows(), L.rows());
  inverse = identity();
  inverse = inverse * inv(L.t());
  return norm(L) * norm(inverse);
}

/// Watches a basis P lose orthogonality, at the cost of a few vectors. It keeps a sketch S = P Omega for a random
/// Omega, so that S'Q has about the size of P'Q.
template <Scalar T, Device D>
class Drift {
 public:
  /// One vector would miss a drift whenever its single draw is small.
  static constexpr Index sketch_width = 2;

  /// `sketch` is room for `sketch_width` vectors.
  Drift(Matrix<T, D> sketch, double limit) : S_(std::move(sketch)), limit_(limit) {}

  const View<T, D>& S() const { return S_; }

  /// Takes in columns that have joined P, or with `anew` all of P.
  void add(const View<T, D>& columns, Rng& rng, bool anew) {
    Matrix<T, D> Omega(S_.device(), columns.cols(), S_.cols());
    Omega = randn(rng);
    S_ = (anew ? 0 : 1) * S_ + columns * Omega;
  }

  /// Whether Q, which one Cholesky pass with L has left, is orthonormal and orthogonal to P within the limit.
  bool tolerable(const Cholesky<T>& L, const HostView<T>& StQ) const {
    return epsilon<T> * std::pow(condition(L), 2) <= limit_ && norm(StQ) <= limit_;
  }

 private:
  Matrix<T, D> S_;
  double limit_;
};

}  // namespace tsvd::detail
