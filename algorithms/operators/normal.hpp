// A'A as a symmetric operator.
#pragma once

#include <optional>

#include <tsvd/dsl/dsl.hpp>
#include <tsvd/lib/shortcuts.hpp>

namespace tsvd {
namespace detail {

/// Its work goes into A's counts. A product with it is two with A, even where A'A has been formed.
template <Scalar T, Device D>
class NormalMap : public LinearMap<T, D> {
 public:
  NormalMap(const Operator<T, D>& A, std::optional<Matrix<T, D>> formed)
      : LinearMap<T, D>(A.right_vectors(0).device(), A.cols(), A.cols()), A_(A), formed_(std::move(formed)) {}

  void multiply(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    if (formed_) {
      Z = beta * Z + alpha * *formed_ * X;
      A_.count(2 * X.cols(), 0);
    } else {
      apply_both(Z, beta, alpha, A_.t(), A_, X);  // one pass if A can fuse, and otherwise two
    }
  }

 private:
  Operator<T, D> A_;
  std::optional<Matrix<T, D>> formed_;
};

/// A'A outright, if that costs less than `passes` over A and there is room for it.
template <Scalar T, Device D>
std::optional<Matrix<T, D>> formed_within(double passes, const Operator<T, D>& A) try {
  constexpr Index least_aspect = 8;  // so that A'A is small beside A
  const LinearMap<T, D>& map = A.map();
  // The kernels take no power of two, and without it the squares could overflow.
  if (passes == 0 || A.exponent() != 0 || A.rows() < least_aspect * A.cols()) return std::nullopt;
  if (forming_cost_of(map, A.transposed()) >= passes) return std::nullopt;
  const Steps step(A.device(), "form A'A");
  Matrix<T, D> G = A.right_vectors(A.cols());
  call("form", G, flops(map.entries, map.entries / A.rows()), map.entries,
       [&] { form_gram_of(map, A.transposed(), G); });
  A.count(0);
  return G;
} catch (const TooLarge&) {
  return std::nullopt;
}

}  // namespace detail

/// G = A'A: formed if that takes under `forming_passes`, and otherwise applied by a fused pass or by two products.
template <Scalar T, Device D>
Operator<T, D> normal(const Operator<T, D>& A, double forming_passes = 0) {
  return Operator<T, D>(std::make_shared<detail::NormalMap<T, D>>(A, detail::formed_within(forming_passes, A)));
}

}  // namespace tsvd
