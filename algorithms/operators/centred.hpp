// An operator for a matrix with its columns centred, which keeps a sparse matrix sparse.
#pragma once

#include <tsvd/algorithms/operators/tiled.hpp>
#include <tsvd/lib/input/standardize.hpp>

namespace tsvd::detail {

/// A - 1 shift', kept as A - gamma u w' with unit u and w, so that nothing in it is of the size of A squared.
///
/// On the short side, say the right, its Gram matrix is A'A - gamma (d w' + w d'), with d = A'u - gamma w / 2.
/// With K = [d w d], the bracket is K's first two columns times the adjoint of its last two.
template <Scalar T, Device D>
class CentredMap : public Wrapper<T, D>, public FormsGram<T, D> {
  using Wrapper<T, D>::A;

 public:
  CentredMap(const Operator<T, D>& inner, const std::vector<double>& shift)
      : Wrapper<T, D>(inner, inner.map().name), u_(A.left_vectors(1)), w_(A.right_vectors(1)), K_(A.device()) {
    factor_shift(shift);
    if (gamma_ > 0) prepare_gram();
    this->fuses_exactly = gamma_ == 0;
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    A.map().multiply(adjoint != A.transposed(), alpha, X, beta, Y);
    if (gamma_ > 0) Y -= alpha * gamma_ * (adjoint ? w_ : u_) * ((adjoint ? u_ : w_).t() * X);
  }

  bool fuses(bool adjoint) const override { return has_gram(adjoint) && A.map().fuses(adjoint != A.transposed()); }
  void multiply_twice(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    A.map().multiply_twice(adjoint != A.transposed(), alpha, X, beta, Z);
    if (gamma_ > 0) Z -= alpha * gamma_ * K_.left_cols(2) * (K_.right_cols(2).t() * X);
  }

  double forming_cost(bool adjoint) const override {
    return has_gram(adjoint) ? forming_cost_of(A.map(), adjoint != A.transposed()) : impossible;
  }
  void form(bool adjoint, const View<T, D>& G) const override {
    form_gram_of(A.map(), adjoint != A.transposed(), G);
    if (gamma_ > 0) G -= gamma_ * K_.left_cols(2) * K_.right_cols(2).t();
  }

 private:
  /// Sets gamma, u and w.
  void factor_shift(const std::vector<double>& shift) {
    const HostMatrix<T> on_host(Host::of(A.device()), std::ssize(shift), 1);
    std::ranges::copy(shift, on_host.data());
    const double root = std::sqrt(static_cast<double>(A.rows()));
    u_ = ones() / root;
    w_ = to_device(on_host);
    const Matrix length = column_norms(w_);
    gamma_ = root * to_host(length)(0);
    if (gamma_ > 0) w_ = w_ * inv(diag(length));
  }

  /// Sets K.
  void prepare_gram() {
    wide_ = is_wide(A);
    const Operator<T, D> tall = wide_ ? A.t() : A;
    const View<T, D>& on_short_side = wide_ ? u_ : w_;
    const View<T, D>& on_long_side = wide_ ? w_ : u_;
    K_ = tall.right_vectors(3);
    K_.col(0) = tall.t() * on_long_side - gamma_ / 2 * on_short_side;
    K_.col(1) = on_short_side;
    K_.col(2) = K_.col(0);
  }

  /// Whether the correction to op(A)' op(A) is known: only on the short side, unless there is none.
  bool has_gram(bool adjoint) const { return gamma_ == 0 || adjoint == wide_; }

  Matrix<T, D> u_;
  Matrix<T, D> w_;
  Matrix<T, D> K_;
  double gamma_ = 0;
  bool wide_ = false;
};

/// rest - 1 shift'
template <Scalar T, Device D>
Operator<T, D> centred(const Operator<T, D>& rest, const Centring& centring) {
  const auto map = std::make_shared<CentredMap<T, D>>(rest, centring.shift);
  map->frobenius = [length = centring.frobenius] { return length; };
  return Operator<T, D>(map);
}

/// A device that can centre a dense matrix in host memory as it reads it.
template <class D>
concept CentringDevice = requires(const D device, Input<double> A, std::vector<ColumnRule> rules) {
  device.centred(A, rules);
};

template <Scalar T, Device D>
Operator<T, D> centred_operator(const D& device, const Standardized<T>& parts, Use use) {
  if constexpr (CentringDevice<D>) {
    if (parts.in_place) {
      const auto map = device.centred(*parts.in_place, parts.rules);
      map->largest = parts.rest.statistics[0].largest;
      map->frobenius = [length = parts.centring.frobenius] { return length; };
      return Operator<T, D>(map);
    }
  }
  return centred(tiled_operator(device, parts.rest, use), parts.centring);
}

}  // namespace tsvd::detail
