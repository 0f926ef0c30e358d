// A polynomial filter is an operator around G.
#pragma once

#include <tsvd/dsl/dsl.hpp>

namespace tsvd {
namespace detail {

template <Scalar T, Device D>
class ChebyshevMap : public LinearMap<T, D> {
 public:
  /// S has the interval to damp at [-1, 1].
  ChebyshevMap(const Operator<T, D>& S, Index degree)
      : LinearMap<T, D>(S.device(), S.rows(), S.cols()), S_(S), degree_(degree) {}

  void multiply(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    Matrix<T, D> before = X;
    Matrix<T, D> current = S_ * X;
    for (Index d = 1; d < degree_; ++d) {
      before = 2 * S_ * current - before;
      std::swap(before, current);
    }
    Y = beta * Y + alpha * current;
  }

 private:
  Operator<T, D> S_;
  Index degree_;
};

}  // namespace detail

/// p(G) for a symmetric G, where the Chebyshev polynomial p stays within [-1, 1] from `low` to `high`, and grows as
/// fast as any can beyond. A product with it is `degree` products with G, and G's counts show them.
template <Scalar T, Device D>
Operator<T, D> chebyshev(const Operator<T, D>& G, Index degree, double low, double high) {
  detail::require(degree >= 1 && low < high, "a Chebyshev filter needs a degree of at least 1, and low below high");
  const double centre = (high + low) / 2;
  const double radius = (high - low) / 2;
  const Operator<T, D> S = G / radius - centre / radius * identity();
  return Operator<T, D>(std::make_shared<detail::ChebyshevMap<T, D>>(S, degree));
}

}  // namespace tsvd
