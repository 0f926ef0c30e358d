#pragma once

#include <functional>

#include <tsvd/algorithms/gram_schmidt.hpp>

namespace tsvd::detail {

/// Algorithm 5 for a Lanczos block, which in exact arithmetic has components along the last `recent` columns of P
/// alone. The first pass removes those, so the second is the only one to sweep all of P.
/// `second`, given the first factor, may name fewer columns for the second pass, or 0 for none.
template <Scalar T, Device D>
Coefficients<T> extend(const View<T, D>& P, Index recent, const View<T, D>& Q, Rng& rng,
                       const std::type_identity_t<std::function<Index(const Cholesky<T>&)>>& second = {}) {
  const Steps step(Q.device(), "orthogonalize");
  HostMatrix<T> H(Host::of(Q.device()), P.cols(), Q.cols()), R(H.device(), Q.cols(), Q.cols()), Hpass = H;
  H = zeros(), R = identity();
  // Q_in = P H + Q R holds after each pass.
  for (int pass = 1;; ++pass) {
    step(pass == 1 ? "recent" : "all");
    const Matrix part = P.right_cols(recent).t() * Q;
    Q -= P.right_cols(recent) * part;
    Hpass = zeros(), Hpass.bottom_rows(recent) = to_host(part);
    const Cholesky<T> L = chol(to_host(Q.t() * Q));
    if (broke_down(L, Hpass) || (pass > 1 && far_from_identity(L))) {
      const Coefficients<T> again = gram_schmidt(P, Q, Hpass, rng);
      return {H + again.H * R, again.R * R};
    }
    Q = Q * inv(to_device(L).t());
    H += Hpass * R, R = L.t() * R;
    recent = pass == 1 && second ? second(L) : P.cols();
    if (pass > 1 || (second && recent == 0)) return {std::move(H), std::move(R)};
  }
}

}  // namespace tsvd::detail
