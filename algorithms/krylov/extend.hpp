#pragma once

#include <functional>

#include <tsvd/algorithms/gram_schmidt.hpp>

namespace tsvd::detail {

/// Given the first pass's factor, how many of P's last columns the second pass takes. 0 means that there is none.
/// It may first orthogonalize Q against the other columns itself.
template <Scalar T>
using SecondPass = std::function<Index(const Cholesky<T>& L)>;

/// Algorithm 5 for a Lanczos block: Q_in = P H + Q R. In exact arithmetic such a block has components only along the
/// last `recent` columns of P. The first pass removes those, so the second is the only one to sweep all of P.
template <Scalar T, Device D>
Coefficients<T> extend(const View<T, D>& P, Index recent, const View<T, D>& Q, Rng& rng,
                       const std::type_identity_t<SecondPass<T>>& second_pass = {}) {
  const Steps step(Q.device(), "orthogonalize");
  const Host host = Host::of(Q.device());
  HostMatrix<T> H(host, P.cols(), Q.cols());
  HostMatrix<T> R(host, Q.cols(), Q.cols());
  HostMatrix<T> H_of_pass(host, P.cols(), Q.cols());
  H = zeros();
  R = identity();

  Index swept = recent;
  for (const bool first : {true, false}) {  // Q_in = P H + Q R holds before and after each pass
    step(first ? "recent" : "all");
    const Matrix components = P.right_cols(swept).t() * Q;
    Q -= P.right_cols(swept) * components;
    H_of_pass = zeros();
    H_of_pass.bottom_rows(swept) = to_host(components);
    const Cholesky<T> L = chol(to_host(Q.t() * Q));
    if (broke_down(L, H_of_pass) || (!first && far_from_identity(L))) {
      const Coefficients<T> again = gram_schmidt(P, Q, H_of_pass, rng);
      return {H + again.H * R, again.R * R};
    }
    Q = Q * inv(to_device(L).t());
    H += H_of_pass * R;
    R = L.t() * R;
    swept = first && second_pass ? second_pass(L) : P.cols();
    if (second_pass && swept == 0) break;
  }
  return {std::move(H), std::move(R)};
}

}  // namespace tsvd::detail
