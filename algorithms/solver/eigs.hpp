#pragma once

#include <tsvd/algorithms/solver/svd.hpp>

namespace tsvd {

/// A vectors = vectors diag(values), with the values descending. Unpacks as `auto [values, vectors]`.
template <Scalar T, Device D>
struct Eigenpairs : Report {
  explicit Eigenpairs(Result<T, D> found) : Report(found), values(std::move(found.s)), vectors(std::move(found.V)) {}

  std::vector<real_t<T>> values;
  Matrix<T, D> vectors;

  template <std::size_t i>
  auto& get() & {
    return std::get<i>(std::tie(values, vectors));
  }
  template <std::size_t i>
  const auto& get() const& {
    return std::get<i>(std::tie(values, vectors));
  }
  template <std::size_t i>
  auto&& get() && {
    return std::move(get<i>());
  }
};

/// k eigenpairs of a symmetric A, which is anything that `svd` takes. `options.which` says which: by default, those of
/// the largest magnitude. A NotConverged has them as its s and V.
template <class Symmetric>
auto eigs(const Symmetric& A, Index k, Options options = {}) {
  options.symmetric = true;
  options.values_only = true;
  return Eigenpairs(svd(A, Rank(k), options));
}

}  // namespace tsvd

template <class T, class D>
struct std::tuple_size<tsvd::Eigenpairs<T, D>> : std::integral_constant<std::size_t, 2> {};
template <std::size_t i, class T, class D>
struct std::tuple_element<i, tsvd::Eigenpairs<T, D>> {
  using type = std::conditional_t<i == 0, std::vector<tsvd::real_t<T>>, tsvd::Matrix<T, D>>;
};
