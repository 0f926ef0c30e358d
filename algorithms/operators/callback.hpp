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
      : LinearMap<T, D>(device, m, n, "callback"), forward_(std::move(forward)), backward_(std::move(backward)) {
    this->block = 1;  // nobody knows what a product costs
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    const Callback<T, D>& product = adjoint ? backward_ : forward_;
    overwrite(Y, beta, alpha, /*safe=*/true, [&](const View<T, D>& Z) { product(X, Z); });
  }

 private:
  Callback<T, D> forward_;
  Callback<T, D> backward_;
};

/// What a few products tell of an operator that has no entries to look at.
struct Probe {
  double size;       ///< of A, to a few powers of ten
  double precision;  ///< the relative error of a product
};

/// y = A x, for an x that is normalized first, and made random if it is zero. Returns the norm of y.
template <Scalar T, Device D>
double multiply_unit(const Operator<T, D>& A, const View<T, D>& x, const View<T, D>& y, Rng& rng) {
  if (norm(x) == 0) x = randn(rng);
  x = x * inv(diag(column_norms(x)));
  y = A * x;
  const double size = to_host(column_norms(y))(0);
  require(std::isfinite(size), "the operator's product has an entry that is not finite");
  return size;
}

/// How far A (x1 + x2) is from y1 + y2, relative to those, where Y = A X.
template <Scalar T, Device D>
double nonlinearity(const Operator<T, D>& A, const View<T, D>& X, const View<T, D>& Y) {
  const Matrix<T, D> sum = X.col(0) + X.col(1);
  const Matrix<T, D> product = A * sum;
  return norm(Y) > 0 ? norm(product - Y.col(0) - Y.col(1)) / norm(Y) : 0;
}

/// Refuses products that are not linear, or not adjoint: y'(A x) = (A'y)'x, for a random x and y = A x.
template <Scalar T, Device D>
Probe probe(const Operator<T, D>& A, bool symmetric) {
  // An inner solve or a narrower type may cost this much. More is taken for a mistake.
  constexpr double worst_precision = 1e-3;
  Rng rng{0x7e57};
  // Each product goes on from the one before, so that it serves both checks: A X = AX, and A'Y = AtY.
  const Matrix<T, D> X = A.right_vectors(2);
  const Matrix<T, D> AX = A.left_vectors(2);
  const Matrix<T, D> Y = A.left_vectors(2);
  const Matrix<T, D> AtY = A.right_vectors(2);
  X.col(0) = randn(rng);
  const double first_size = multiply_unit(A, X.col(0), AX.col(0), rng);
  Y.col(0) = AX.col(0);
  const double size = std::max(first_size, multiply_unit(A.t(), Y.col(0), AtY.col(0), rng));
  double noise = 0;
  if (symmetric) {
    X.col(1) = Y.col(0);
    AX.col(1) = AtY.col(0);
  } else {
    X.col(1) = AtY.col(0);
    multiply_unit(A, X.col(1), AX.col(1), rng);
    Y.col(1) = randn(rng);
    multiply_unit(A.t(), Y.col(1), AtY.col(1), rng);
    noise = nonlinearity<T, D>(A.t(), Y, AtY);
  }
  noise = std::max(noise, nonlinearity<T, D>(A, X, AX));
  require(noise <= worst_precision, "the operator is not linear: the product of a sum is off by a share of {:.1e}",
          noise);

  const Index pairs = symmetric ? 1 : 2;
  const HostMatrix<> difference = cast<double>(
      to_host(Y.left_cols(pairs).t() * AX.left_cols(pairs) - AtY.left_cols(pairs).t() * X.left_cols(pairs)));
  const double mismatch = norm(difference);
  const bool adjoint = mismatch <= std::max({worst_precision / 10, std::sqrt(epsilon<T>), 4 * noise}) * size;
  require(adjoint || !symmetric, "the operator is not symmetric: y'(A x) is not (A y)'x");
  require(adjoint, "the operator's two products are not adjoint: y'(A x) = {:.6g} but (A'y)'x = {:.6g}", first_size,
          first_size - difference(0, 0));
  const auto share = [](double error, double whole) { return whole > 0 ? error / whole : 0; };
  const double inexactness = std::max({noise, share(std::abs(difference(0, 0)), first_size), share(mismatch, size)});
  constexpr double long_sums = 40 * epsilon<T>;  // what exact products may show here
  return {.size = size, .precision = inexactness > long_sums ? std::min(inexactness / 4, worst_precision) : epsilon<T>};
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
    map->symmetric = symmetric;
    map->largest = found.size;
    map->precision = found.precision;
  }
  return Operator<T, D>(map);
}

}  // namespace detail

/// An m x n operator from its products: forward(X, Y) sets Y = A X, and backward(X, Y) sets Y = A'X, on views of any
/// width. Each is called three times here, to check that they are adjoint and to see how exact they are.
template <Scalar T, Device D>
Operator<T, D> make_operator(const D& device, Index m, Index n, detail::Callback<T, D> forward,
                             detail::Callback<T, D> backward) {
  return detail::callback_operator<T, D>(device, {m, n, std::move(forward), std::move(backward)});
}

}  // namespace tsvd
