#pragma once

#include <tsvd/dsl/dsl.hpp>

namespace tsvd::detail {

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
    HostMatrix<T> inverse(L.device(), L.rows(), L.rows());
    inverse = identity();
    inverse = inverse * inv(L.t());
    const double condition = norm(L) * norm(inverse);
    return epsilon<T> * std::pow(condition, 2) <= limit_ && norm(StQ) <= limit_;
  }

 private:
  Matrix<T, D> S_;
  double limit_;
};

}  // namespace tsvd::detail
