// A matrix that is symmetric by its nature is seldom so to the last bit: it has been centred, inverted or widened.
#pragma once

#include <tsvd/algorithms/operators/entries.hpp>
#include <tsvd/algorithms/operators/scaled.hpp>

namespace tsvd::detail {

/// (A + A') / 2
template <Scalar T, Device D>
class SymmetricPartMap : public Wrapper<T, D> {
  using Wrapper<T, D>::A;

 public:
  explicit SymmetricPartMap(const Operator<T, D>& inner) : Wrapper<T, D>(inner) { this->entries *= 2; }

  void multiply(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    Y = beta * Y + alpha / 2 * A * X;
    Y += alpha / 2 * A.t() * X;
  }
};

inline Index place_of_largest(const HostMatrix<>& x) {
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  return std::max_element(x.data(), x.data() + x.rows(), smaller) - x.data();
}

/// A square A itself if it is symmetric to rounding, and its symmetric part if it is nearly so. Any other is refused by
/// an entry.
///
/// Each row is judged by its own size, so that one heavy row excuses no other. A random x finds the row in which A x
/// and A'x differ most by that measure, and that row is then compared with its column.
template <Scalar T, Device D>
Operator<T, D> symmetric_part(const Operator<T, D>& A) {
  constexpr double roundings = 10;  // a product such as Q D Q' leaves about 3
  // The eigenvalues of A and of its symmetric part differ by about the square of the asymmetry, which these keep within
  // the default tolerance.
  constexpr double most_asymmetry = std::same_as<T, float> ? 1e-2 : 1e-4;
  if (A.map().symmetric) return A;
  const Steps step(A.device(), "prepare symmetry");
  const Operator<T, D> in_range = scaled(A).counting();
  Rng rng{0x5e1f};
  const Matrix<T, D> x = A.right_vectors(1);
  x.col(0) = randn(rng);
  const HostMatrix<> by_rows = cast<double>(to_host(in_range * x));
  const HostMatrix<> by_columns = cast<double>(to_host(in_range.t() * x));
  const double usual_row = nonzero_quantile(by_rows, 0.5);  // a far smaller one may be all that cancellation has left
  if (usual_row == 0) return A;
  const auto asymmetry = [&](double a, double b) { return (a - b) / std::max({std::abs(a), std::abs(b), usual_row}); };

  const Index i = place_of_largest(entrywise(asymmetry, by_rows, by_columns));
  if (std::abs(asymmetry(by_rows(i), by_columns(i))) <= roundings * A.map().precision) return A;
  const HostMatrix<> row = columns_of(in_range.t(), i, 1);
  const HostMatrix<> column = columns_of(in_range, i, 1);
  const double share = norm(row - column) / std::max({norm(row), norm(column), usual_row});
  if (share <= roundings * A.map().precision) return A;
  const Index j = place_of_largest(row - column);
  if (share > most_asymmetry)
    fail<NotSymmetric>(
        "the matrix is not symmetric: entry ({}, {}) is {}, but entry ({}, {}) is {}, counting from 1; "
        "(A + A') / 2 would be",
        i + 1, j + 1, static_cast<T>(columns_of(A.counting(), j, 1)(i)), j + 1, i + 1,
        static_cast<T>(columns_of(A.counting(), i, 1)(j)));
  return Operator<T, D>(std::make_shared<SymmetricPartMap<T, D>>(A.counting()));
}

}  // namespace tsvd::detail
