// A'A as a symmetric operator.
#pragma once

#include <optional>

#include <tsvd/dsl/dsl.hpp>
#include <tsvd/lib/shortcuts.hpp>

namespace tsvd {
namespace detail {

/// Asked between the pieces of a long sum. May be empty.
using Interrupted = std::function<bool()>;

/// G = A'A in pieces of a fraction of a second each, where A allows that. False if it was interrupted.
template <Scalar T, Device D>
bool sum_gram(const Operator<T, D>& A, const View<T, D>& G, const Interrupted& interrupted) {
  constexpr double flops_per_piece = 5e10;
  const auto& former = dynamic_cast<const FormsGram<T, D>&>(A.map());
  const Index height = std::max(A.cols(), static_cast<Index>(flops_per_piece / flops(A.cols(), A.cols())));
  if (!interrupted || !former.forms_in_pieces() || A.rows() <= height) {
    former.form(A.transposed(), G);
    return true;
  }
  const Matrix<T, D> piece = A.right_vectors(A.cols());
  former.form_from_rows(A.transposed(), 0, height, G);
  for (Index first = height; first < A.rows(); first += height) {
    if (interrupted()) return false;
    former.form_from_rows(A.transposed(), first, std::min(height, A.rows() - first), piece);
    G += piece;
  }
  return true;
}

/// A'A outright, if that costs less than `passes` over A and there is room for it.
template <Scalar T, Device D>
std::optional<Matrix<T, D>> formed_within(double passes, const Operator<T, D>& A,
                                          const Interrupted& interrupted = {}) try {
  const LinearMap<T, D>& map = A.map();
  // The kernels take no power of two, and without it the squares could overflow.
  if (passes <= 0 || A.exponent() != 0 || A.rows() < A.cols()) return std::nullopt;
  if (forming_cost_of(map, A.transposed()) >= passes) return std::nullopt;
  const Steps step(A.device(), "form A'A");
  Matrix<T, D> G = A.right_vectors(A.cols());
  bool whole = false;
  call("form", G, flops(map.entries, map.entries / A.rows()), map.entries,
       [&] { whole = sum_gram(A, G, interrupted); });
  A.count(0);
  return whole ? std::optional(std::move(G)) : std::nullopt;
} catch (const TooLarge&) {
  return std::nullopt;
}

/// The share of a pass over A that a product with a formed A'A saves. It multiplies once, where a pass does so twice.
template <Scalar T, Device D>
double saved_by_forming(const Operator<T, D>& A) {
  return 1 - flops(A.cols(), A.cols()) / (2 * flops(A.map().entries, 1) + 1);
}

/// Its work goes into A's counts. A product with it is two with A, even where A'A has been formed.
template <Scalar T, Device D>
class NormalMap : public LinearMap<T, D> {
 public:
  explicit NormalMap(const Operator<T, D>& A, Interrupted interrupted = {})
      : LinearMap<T, D>(A.right_vectors(0).device(), A.cols(), A.cols()), A_(A), interrupted_(std::move(interrupted)) {}

  /// Forms A'A now, if that costs less than `passes`.
  void form_within(double passes) const { formed_ = formed_within(passes, A_, interrupted_); }

  /// Forms it once it would have paid for itself. Nobody knows how long a flat spectrum takes, and with this rule a
  /// solve takes at most twice as long as it would have if that had been known.
  void form_when_overdue() { overdue_after_ = forming_cost_of(A_.map(), A_.transposed()); }

  const std::optional<Matrix<T, D>>& formed() const { return formed_; }
  void release() { formed_.reset(); }

  void multiply(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    if (!formed_ && could_have_saved_ > overdue_after_) {
      overdue_after_ = impossible;  // one try
      form_within(impossible);
    }
    if (formed_) {
      Z = beta * Z + alpha * *formed_ * X;
      A_.count(2 * X.cols(), 0);
    } else {
      apply_both(Z, beta, alpha, A_.t(), A_, X);  // one pass if A can fuse, and otherwise two
      could_have_saved_ += saved_by_forming(A_);
    }
  }

 private:
  Operator<T, D> A_;
  Interrupted interrupted_;
  // When it is formed changes the cost of a product, and not its value.
  mutable std::optional<Matrix<T, D>> formed_;
  mutable double could_have_saved_ = 0;  // in passes
  mutable double overdue_after_ = impossible;
};

}  // namespace detail

/// G = A'A: formed if that pays within `forming_passes`, and otherwise applied by a fused pass or by two products.
template <Scalar T, Device D>
Operator<T, D> normal(const Operator<T, D>& A, double forming_passes = 0) {
  const auto map = std::make_shared<detail::NormalMap<T, D>>(A);
  map->form_within(forming_passes * detail::saved_by_forming(A));
  return Operator<T, D>(map);
}

}  // namespace tsvd
