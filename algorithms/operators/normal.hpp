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

/// A'A outright, if A offers that. Nothing if it is interrupted, or if its kernel runs out of memory: products with A
/// need none of that, so the solve can go on.
template <Scalar T, Device D>
std::optional<Matrix<T, D>> formed_gram(const Operator<T, D>& A, const Interrupted& interrupted = {}) try {
  const LinearMap<T, D>& map = A.map();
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

/// What forming A'A costs, in passes over A. Only a tall A's is formed.
template <Scalar T, Device D>
double forming_cost(const Operator<T, D>& A) {
  return A.rows() < A.cols() ? impossible : forming_cost_of(A.map(), A.transposed());
}

/// The share of a pass over A that a product with a formed A'A of order n saves. It multiplies once, and a pass twice.
inline double saved_by_forming(Index n, Index entries) { return 1 - flops(n, n) / (2 * flops(entries, 1) + 1); }

/// When A'A is formed.
enum class Forming {
  never,
  not_even_in_part,  ///< as a fused product may do, if it is less exact than two
  at_once,
  /// Once it would have paid for itself. Nobody knows how long a flat spectrum takes, and with this rule a solve takes
  /// at most twice as long as it would have if that had been known.
  when_overdue,
};

/// Its work goes into A's counts. A product with it is two with A, even where A'A has been formed.
template <Scalar T, Device D>
class NormalMap : public LinearMap<T, D> {
 public:
  NormalMap(const Operator<T, D>& A, Forming forming, Interrupted interrupted = {})
      : LinearMap<T, D>(A.right_vectors(0).device(), A.cols(), A.cols()),
        A_(A),
        interrupted_(std::move(interrupted)),
        may_fuse_(forming != Forming::not_even_in_part || A.map().fuses_exactly) {
    if (forming == Forming::at_once) formed_ = formed_gram(A_, interrupted_);
    if (forming == Forming::when_overdue) overdue_after_ = forming_cost(A_);
  }

  /// Gives A'A away, if it has been formed.
  std::optional<Matrix<T, D>> take_formed() const { return std::exchange(formed_, std::nullopt); }

  void multiply(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    if (!formed_ && could_have_saved_ > overdue_after_) {
      overdue_after_ = impossible;  // one try
      formed_ = formed_gram(A_, interrupted_);
    }
    if (formed_) {
      Z = beta * Z + alpha * *formed_ * X;
      A_.count(2 * X.cols(), 0);
    } else if (!may_fuse_) {
      Matrix<T, D> Y = A_.left_vectors(X.cols());
      Y = A_ * X;
      Z = beta * Z + alpha * A_.t() * Y;
    } else {
      apply_both(Z, beta, alpha, A_.t(), A_, X);  // one pass if A can fuse, and otherwise two
      could_have_saved_ += saved_by_forming(A_.cols(), A_.map().entries);
    }
  }

 private:
  Operator<T, D> A_;
  Interrupted interrupted_;
  bool may_fuse_;
  // When it is formed changes the cost of a product, and not its value.
  mutable std::optional<Matrix<T, D>> formed_;
  mutable double could_have_saved_ = 0;  // in passes
  mutable double overdue_after_ = impossible;
};

/// The matrix behind G, if that is an A'A which has been formed. G is then left without it.
template <Scalar T, Device D>
std::optional<Matrix<T, D>> take_formed(const Operator<T, D>& G) {
  const auto* const normal = dynamic_cast<const NormalMap<T, D>*>(&G.map());
  return normal ? normal->take_formed() : std::nullopt;
}

}  // namespace detail

/// G = A'A: formed if that pays within `forming_passes`, and otherwise applied by a fused pass or by two products.
template <Scalar T, Device D>
Operator<T, D> normal(const Operator<T, D>& A, double forming_passes = 0) {
  using namespace detail;
  const bool pays =
      forming_passes > 0 && forming_cost(A) < forming_passes * saved_by_forming(A.cols(), A.map().entries);
  return Operator<T, D>(std::make_shared<NormalMap<T, D>>(A, pays ? Forming::at_once : Forming::never));
}

}  // namespace tsvd
