// An operator from a pair of functions.
#pragma once

#include <cmath>
#include <functional>

#include <tsvd/dsl/dsl.hpp>

namespace tsvd {
namespace detail {

template <Scalar T, Device D>
using Callback = std::type_identity_t<std::function<void(const View<T, D>& X, const View<T, D>& Y)>>;

template <Scalar T, Device D>
class CallbackMap : public LinearMap<T, D> {
 public:
  CallbackMap(const D& device, Index m, Index n, Callback<T, D> forward, Callback<T, D> backward)
      : LinearMap<T, D>(device, m, n, "callback"), forward_(std::move(forward)), backward_(std::move(backward)) {}

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    const Callback<T, D>& product = adjoint ? backward_ : forward_;
    overwrite(Y, beta, alpha, /*safe=*/true, [&](const View<T, D>& Z) { product(X, Z); });
  }

 private:
  Callback<T, D> forward_;
  Callback<T, D> backward_;
};

/// What three products with each side tell of an operator that has no entries to look at.
struct Probe {
  double size;       ///< of A, to a few powers of ten
  double precision;  ///< the relative error of a product
};

/// Y = A [x1, x2, x1 + x2] for the first two columns of X, which are normalized first. Returns the norm of those two
/// products, and how far the third is from their sum, relative to that.
template <Scalar T, Device D>
Probe multiply_with_sum(const Operator<T, D>& A, const View<T, D>& X, const View<T, D>& Y) {
  X.left_cols(2) = X.left_cols(2) * inv(diag(column_norms(X.left_cols(2))));
  X.col(2) = X.col(0) + X.col(1);
  Y = A * X;
  const HostMatrix<T> sizes = to_host(column_norms(Y));
  require(std::isfinite(sizes(0)) && std::isfinite(sizes(1)) && std::isfinite(sizes(2)),
          "the operator's product has an entry that is not finite");
  const double both = std::hypot(static_cast<double>(sizes(0)), static_cast<double>(sizes(1)));
  return {.size = both, .precision = both > 0 ? norm(Y.col(2) - Y.col(0) - Y.col(1)) / both : 0};
}

/// Refuses products that are not linear, or not adjoint: y'(A x) = (A'y)'x, for a random x and y = A x.
template <Scalar T, Device D>
Probe probe(const Operator<T, D>& A, bool symmetric) {
  // An inner solve or a narrower type may cost this much. More is taken for a mistake.
  constexpr double worst_precision = 1e-3;
  Rng rng{0x7e57};
  const Matrix<T, D> X = A.right_vectors(3);
  const Matrix<T, D> Y = A.left_vectors(3);
  const Matrix<T, D> Z = A.right_vectors(3);
  X.left_cols(2) = randn(rng);
  const Probe forward = multiply_with_sum(A, X, Y);
  const Matrix<T, D> AX = Y.left_cols(2);
  for (const Index j : {0, 1})
    if (norm(Y.col(j)) == 0) Y.col(j) = randn(rng);
  const Probe backward = multiply_with_sum(A.t(), Y, Z);
  const double noise = std::max(forward.precision, backward.precision);
  require(noise <= worst_precision, "the operator is not linear: the product of a sum is off by a share of {:.1e}",
          noise);

  const HostMatrix<> difference = cast<double>(to_host(Y.left_cols(2).t() * AX - Z.left_cols(2).t() * X.left_cols(2)));
  const double mismatch = norm(difference);
  const double limit = std::max({worst_precision / 10, std::sqrt(epsilon<T>), 4 * noise});
  const bool adjoint = mismatch <= limit * std::max(forward.size, backward.size);
  require(adjoint || !symmetric, "the operator is not symmetric: y'(A x) is not (A y)'x");
  require(adjoint, "the operator's two products are not adjoint: y'(A x) = {:.6g} but (A'y)'x = {:.6g}",
          norm(AX.col(0)), norm(AX.col(0)) - difference(0, 0));
  // Exact products show a few epsilon here.
  const double inexactness = std::max(noise, forward.size > 0 ? mismatch / forward.size : 0);
  return {.size = backward.size, .precision = std::clamp(inexactness / 4, epsilon<T>, worst_precision)};
}

/// An m x n matrix that is known by its products. A symmetric one may have no `backward`.
template <Scalar T, Device D>
struct Callbacks {
  Index m;
  Index n;
  Callback<T, D> forward;
  Callback<T, D> backward;
};

template <Scalar T, Device D>
Operator<T, D> callback_operator(const D& device, const Callbacks<T, D>& A) {
  const bool symmetric = !A.backward;
  const auto map = std::make_shared<CallbackMap<T, D>>(device, A.m, A.n, A.forward, symmetric ? A.forward : A.backward);
  if (A.m > 0 && A.n > 0) {
    const Probe found = probe(Operator<T, D>(map), symmetric);
    map->largest = found.size;
    map->precision = found.precision;
  }
  return Operator<T, D>(map);
}

}  // namespace detail

/// An m x n operator from its products: forward(X, Y) sets Y = A X, and backward(X, Y) sets Y = A'X, on views of any
/// width. Each is called once here, to check that they are adjoint and to see how exact they are.
template <Scalar T, Device D>
Operator<T, D> make_operator(const D& device, Index m, Index n, detail::Callback<T, D> forward,
                             detail::Callback<T, D> backward) {
  return detail::callback_operator<T, D>(device, {m, n, std::move(forward), std::move(backward)});
}

}  // namespace tsvd
