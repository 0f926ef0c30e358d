// The rules for operators.
#pragma once

#include <cmath>

#include <tsvd/dsl/algebra.hpp>
#include <tsvd/dsl/assign.hpp>

namespace tsvd::detail {

/// The operator's power of two can be applied after a product up to this exponent. Beyond, the product itself
/// could leave the range of T, so half goes before it.
template <Scalar T>
inline constexpr int mild_exponent = std::numeric_limits<T>::max_exponent * 7 / 10;

/// 2^exponent X, which may not be written to.
template <Scalar T, Device D>
View<T, D> shifted(const View<T, D>& X, int exponent) {
  return plain(X.device(), Dense<T, D>{{{}, std::ldexp(1.0, exponent)}, X});
}

// Y = A*Q, Y -= A.t()*Q
template <Scalar T, Device D>
void apply(const View<T, D>& Y, double beta, double alpha, const Operator<T, D>& A, const View<T, D>& X) {
  if (X.cols() == 0) return;
  if (overlap(X.raw(), Y.raw()) || A.map().reads(Y.raw()))
    return overwrite(Y, beta, alpha, false, [&](const View<T, D>& Z) { apply(Z, 0, 1, A, X); });
  const int before = std::abs(A.exponent()) > mild_exponent<T> ? A.exponent() / 2 : 0;
  const View<T, D> input = shifted(X, before);
  const auto factor = static_cast<T>(std::ldexp(alpha, A.exponent() - before));
  const Event event{Event::Kind::call,
                    A.map().name,
                    Y.rows(),
                    Y.cols(),
                    flops(2, A.map().entries, Y.cols()),
                    flops(sizeof(T), 1, A.map().entries + X.raw().size() + Y.raw().size())};
  traced(Y.device(), event, [&] { A.map().multiply(A.transposed(), factor, input, static_cast<T>(beta), Y); });
  A.count(X.cols());
}

// Z = A.t()*(A*Q): no pass if the operator carries A'A, one if it can fuse, and otherwise two products through a
// temporary
template <Scalar T, Device D>
void apply_twice(const View<T, D>& Z, double beta, double alpha, const Operator<T, D>& At, const Operator<T, D>& A,
                 const View<T, D>& X) {
  const bool pair = &At.map() == &A.map() && At.transposed() != A.transposed() && X.cols() > 0 &&
                    !overlap(X.raw(), Z.raw()) && !A.map().reads(Z.raw());
  if (pair && A.gram() && At.exponent() == 0) {
    const Block<T>& G = A.gram()->raw();
    call("gemm", Z, flops(2, G.size(), Z.cols()), G.size() + X.raw().size(),
         [&] { Z.device().gemm(static_cast<T>(alpha), G, false, X.raw(), false, static_cast<T>(beta), Z.raw()); });
    return A.count(2 * X.cols(), 0);
  }
  if (pair && A.map().fuses(A.transposed()) && std::abs(A.exponent()) <= mild_exponent<T>) {
    const View<T, D> input = shifted(X, A.exponent());
    const auto factor = static_cast<T>(std::ldexp(alpha, At.exponent()));
    call("fused", Z, flops(4, A.map().entries, Z.cols()), A.map().entries + X.raw().size(),
         [&] { A.map().multiply_twice(A.transposed(), factor, input, static_cast<T>(beta), Z); });
    return A.count(2 * X.cols());
  }
  const Matrix<T, D> shape = A.left_vectors(0), Y = temporary<T>(shape.device(), shape.rows(), X.cols());
  apply(Y, 0, 1, A, X);
  apply(Z, beta, alpha, At, Y);
}

/// How many columns of that length `distances` holds at a time.
inline Index distances_width(Index rows) { return std::clamp<Index>(8'000'000 / (rows + 1) / 4 * 4, 4, 24); }

/// norms = column_norms(A*V - U*diag(s)), a few columns at a time or none. The squares must be in a double's range.
template <Scalar T, Device D>
void distances(const View<T, D>& norms, const Operator<T, D>& A, const View<T, D>& V, const View<T, D>& U,
               const View<T, D>& s) {
  if (A.map().measures(A.transposed()) && A.exponent() == 0)
    return call("distances", norms, flops(2, A.map().entries, V.cols()), A.map().entries + U.raw().size(),
                [&] { A.map().distances(A.transposed(), V, U, s, norms); });
  for (Index j = 0, most = distances_width(A.rows()); j < V.cols(); j += most) {
    const Index w = std::min(most, V.cols() - j);
    norms.middle_rows(j, w) =
        column_norms(A * V.middle_cols(j, w) - U.middle_cols(j, w) * Matrix<T, D>(diag(s.middle_rows(j, w))));
  }
}

/// A, carrying A'A if that costs less than so many passes, and is small beside A.
template <Scalar T, Device D>
Operator<T, D> formed_within(double passes, const Operator<T, D>& A) try {
  if (A.exponent() != 0 || A.rows() < 8 * A.cols() || A.map().forming_cost(A.transposed()) >= passes) return A;
  const Steps step(A.device(), "form A'A");
  const Matrix<T, D> G = A.right_vectors(A.cols());
  call("form", G, flops(1, A.map().entries, A.map().entries / A.rows()), A.map().entries,
       [&] { A.map().form(A.transposed(), G); });
  return A.count(0), A.with_gram(G);
} catch (const TooLarge&) {
  return A;
}

}  // namespace tsvd::detail
