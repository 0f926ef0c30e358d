#pragma once

#include <tsvd/algorithms/operators/streamed.hpp>
#include <tsvd/algorithms/solver/svd.hpp>
#include <tsvd/lib/input/standardize.hpp>

namespace tsvd {

enum class Scaling {
  none,
  unit_variance,  ///< divide each column by its sample deviation, which has m - 1
};

namespace detail {

/// A - 1 shift', kept as A - gamma u w' with unit u and w, so that nothing in it is of the size of A squared.
template <Scalar T, Device D>
class CentredMap : public LinearMap<T, D> {
 public:
  CentredMap(const Operator<T, D>& A, const std::vector<double>& shift)
      : LinearMap<T, D>(A.device(), A.rows(), A.cols(), A.map().name),
        A_(A),
        u_(A.left_vectors(1)),
        w_(A.right_vectors(1)),
        K_(A.device()) {
    this->left = u_.device(), this->right = w_.device();
    this->entries = A.map().entries, this->block = A.map().block, this->largest = A.map().largest;
    const HostMatrix<T> on_host(Host::of(A.device()), std::ssize(shift), 1);
    std::copy(shift.begin(), shift.end(), on_host.data());
    const double root = std::sqrt(static_cast<double>(A.rows()));
    u_ = ones() / root, w_ = to_device(on_host);
    const Matrix length = column_norms(w_);
    gamma_ = root * to_host(length)(0);
    if (gamma_ == 0) return;
    w_ = w_ * inv(diag(length));
    // On the short side, say the right, the Gram matrix is A'A - gamma (d w' + w d') with d = A'u - gamma w / 2.
    wide_ = A.rows() < A.cols() || w_.device().split();
    K_ = wide_ ? A.left_vectors(3) : A.right_vectors(3);
    K_.col(1) = wide_ ? u_ : w_;
    K_.col(0) = (wide_ ? A : A.t()) * (wide_ ? w_ : u_) - gamma_ / 2 * K_.col(1), K_.col(2) = K_.col(0);
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    A_.map().multiply(adjoint != A_.transposed(), alpha, X, beta, Y);
    if (gamma_ > 0) Y -= alpha * gamma_ * (adjoint ? w_ : u_) * ((adjoint ? u_ : w_).t() * X);
  }
  bool fuses(bool adjoint) const override {
    return (gamma_ == 0 || adjoint == wide_) && A_.map().fuses(adjoint != A_.transposed());
  }
  void multiply_twice(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    A_.map().multiply_twice(adjoint != A_.transposed(), alpha, X, beta, Z);
    if (gamma_ > 0) Z -= alpha * gamma_ * K_.left_cols(2) * (K_.right_cols(2).t() * X);
  }

  double forming_cost(bool adjoint) const override {
    return gamma_ == 0 || adjoint == wide_ ? A_.map().forming_cost(adjoint != A_.transposed())
                                           : LinearMap<T, D>::forming_cost(adjoint);
  }
  void form(bool adjoint, const View<T, D>& G) const override {
    A_.map().form(adjoint != A_.transposed(), G);
    if (gamma_ > 0) G -= gamma_ * K_.left_cols(2) * K_.right_cols(2).t();
  }

 private:
  Operator<T, D> A_;
  Matrix<T, D> u_, w_, K_;  // K = [d w d]
  double gamma_ = 0;
  bool wide_ = false;
};

template <Scalar T, Device D>
Operator<T, D> centred_operator(const D& device, const Standardized<T>& parts, Use use) {
  const auto map = std::make_shared<CentredMap<T, D>>(tiled_operator(device, parts.rest, use), parts.shift);
  map->frobenius = [length = parts.frobenius] { return length; };
  return Operator<T, D>(map);
}

template <Scalar T, Device D>
Result<T, D> solve_centred(const D& device, const RowTiles<T>& A, const Rank& rank, const Options& options,
                           Scaling scaling) {
  Standardized<T> parts = standardize(A, scaling == Scaling::unit_variance, device.threads());
  Result<T, D> result = solve(centred_operator(device, parts, Use::often), rank, options);
  result.mean = std::move(parts.mean), result.scale = std::move(parts.scale);
  for (const double sigma : result.s)
    result.explained_variance_ratio.push_back(parts.frobenius > 0 ? std::pow(sigma / parts.frobenius, 2) : 0);
  return result;
}

}  // namespace detail

/// The top triplets of A with its columns centred: V holds the principal axes, and U diag(s) the samples' scores.
/// A sparse A stays sparse, and A itself is not changed.
template <Scalar T, Device D>
Result<T, D> pca(const D& device, const Input<T>& A, const Rank& rank, const Options& options = {},
                 Scaling scaling = Scaling::none) {
  detail::check_request(A.rows(), A.cols(), sizeof(T), rank, options);
  return detail::deliver(detail::solve_centred(device, detail::RowTiles<T>::of(A), rank, options, scaling), options);
}

}  // namespace tsvd
