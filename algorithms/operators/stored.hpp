// Operators for a stored matrix and for a pair of callbacks.
#pragma once

#include <cmath>
#include <functional>

#include <tsvd/dsl/dsl.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd {
namespace detail {

/// S, or its transpose, in the device's memory.
template <Scalar T, Device D>
class DenseMap : public LinearMap<T, D> {
 public:
  DenseMap(const View<T, D>& S, bool transposed)
      : LinearMap<T, D>(S.device(), transposed ? S.cols() : S.rows(), transposed ? S.rows() : S.cols(), "gemm"),
        S_(S),
        transposed_(transposed) {
    this->entries = S.raw().size(), this->block = D::dense_block();
  }
  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    if (S_.raw().size() == 0) return rescale(beta, Y);
    Y.device().gemm(alpha, S_.raw(), adjoint != transposed_, X.raw(), false, beta, Y.raw());
  }
  bool reads(const Block<T>& memory) const override { return overlap(S_.raw(), memory); }
  bool fuses(bool /*adjoint*/) const override { return has_fused && S_.raw().size() > 0; }
  void multiply_twice(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    if constexpr (has_fused) Z.device().gemm_twice(alpha, S_.raw(), adjoint != transposed_, X.raw(), beta, Z.raw());
  }

  double forming_cost(bool adjoint) const override {
    // A core does about 24 flops while an entry comes from memory.
    const Index n = adjoint ? this->rows : this->cols;
    return has_fused ? 1 + static_cast<double>(n) / 24 : LinearMap<T, D>::forming_cost(adjoint);
  }
  void form(bool adjoint, const View<T, D>& G) const override {
    if constexpr (has_fused) G.device().gram(T{1}, S_.raw(), adjoint != transposed_, G.raw());
  }

 private:
  static constexpr bool has_fused = requires { &D::template gemm_twice<T>; };
  View<T, D> S_;
  bool transposed_;
};

template <Scalar T, Device D>
class CallbackMap : public LinearMap<T, D> {
 public:
  using Callback = std::function<void(const View<T, D>& X, const View<T, D>& Y)>;
  CallbackMap(const D& device, Index m, Index n, Callback forward, Callback backward)
      : LinearMap<T, D>(device, m, n, "callback"), forward_(std::move(forward)), backward_(std::move(backward)) {
    this->entries = 10 * (m + n);  // a guess
  }
  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    overwrite(Y, beta, alpha, true, [&](const View<T, D>& Z) { (adjoint ? backward_ : forward_)(X, Z); });
  }

 private:
  Callback forward_, backward_;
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
Probe probe(const Operator<T, D>& A) {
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
  require(mismatch <= limit * std::max(forward.size, backward.size),
          "the operator's two products are not adjoint: y'(A x) = {:.6g} but (A'y)'x = {:.6g}", norm(AX.col(0)),
          norm(AX.col(0)) - difference(0, 0));
  // Exact products show a few epsilon here.
  const double inexactness = std::max(noise, forward.size > 0 ? mismatch / forward.size : 0);
  return {.size = backward.size, .precision = std::clamp(inexactness / 4, epsilon<T>, worst_precision)};
}

template <Scalar T, Device D>
std::shared_ptr<LinearMap<T, D>> stored_map(const D& device, const Input<T>& A, const MatrixStatistics& statistics, Use use) {
  std::shared_ptr<LinearMap<T, D>> map;
  if (A.sparse()) {
    map = device.sparse(A, statistics, use);
  } else {
    const auto* S = &std::get<Strided<T>>(A.stored);
    const Input<T> lines = (S->col_stride == 1 || S->cols <= 1) && S->row_stride >= S->cols ? A : tidy(A);
    S = &std::get<Strided<T>>(lines.stored);
    // Its rows are the columns of a column-major matrix. Nothing writes through this view.
    const HostView<T> columns({}, const_cast<T*>(S->values), S->cols, S->rows, S->row_stride,
                              std::const_pointer_cast<void>(lines.owner));
    if constexpr (D::addressable)
      map = std::make_shared<DenseMap<T, D>>(View<T, D>(device, columns.data(), S->cols, S->rows, columns.ld(),
                                                        std::const_pointer_cast<void>(lines.owner)),
                                             !A.transposed);
    else
      map = std::make_shared<DenseMap<T, D>>(Matrix<T, D>(device) = to_device(columns), !A.transposed);
  }
  map->entries = A.nonzeros(), map->largest = statistics.largest;
  map->frobenius = [A, statistics] { return frobenius(A, statistics); };
  return map;
}

}  // namespace detail

/// A matrix in host memory as an operator on `device`, in place or as a copy, as suits the device.
/// Refuses entries that are not finite and indices out of range.
template <Scalar T, Device D>
Operator<T, D> make_operator(const D& device, const Input<T>& A) {
  return Operator<T, D>(detail::stored_map(device, A, detail::scan(A, device.threads()), detail::Use::often));
}

/// A dense matrix that is on the device already. It is not copied.
template <Scalar T, Device D>
Operator<T, D> make_operator(const View<T, D>& A) {
  const auto map = std::make_shared<detail::DenseMap<T, D>>(A, false);
  const HostMatrix<T> maxima = to_host(column_maxima(A));
  map->largest = 0;
  for (Index j = 0; j < A.cols(); ++j) {
    if (std::isinf(maxima(j))) {
      const HostMatrix<T> column = to_host(A.col(j));
      detail::scan(dense(1, A.rows(), column.data(), A.rows(), Index{1}).t(), 1, j);  // names the entry
    }
    map->largest = std::max<double>(map->largest, maxima(j));
  }
  map->frobenius = [A] { return norm(A); };
  return Operator<T, D>(map);
}

/// An m x n operator from its products: forward(X, Y) sets Y = A X, and backward(X, Y) sets Y = A'X, on views of any
/// width. Each is called once here, to check that they are adjoint and to see how exact they are.
template <Scalar T, Device D>
Operator<T, D> make_operator(const D& device, Index m, Index n, typename detail::CallbackMap<T, D>::Callback forward,
                             typename detail::CallbackMap<T, D>::Callback backward) {
  const auto map = std::make_shared<detail::CallbackMap<T, D>>(device, m, n, std::move(forward), std::move(backward));
  if (m > 0 && n > 0) {
    const detail::Probe found = detail::probe(Operator<T, D>(map));
    map->largest = found.size;
    map->precision = found.precision;
  }
  return Operator<T, D>(map);
}

}  // namespace tsvd
