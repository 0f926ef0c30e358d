#pragma once

#include <optional>

#include <tsvd/algorithms/krylov/drift.hpp>
#include <tsvd/algorithms/krylov/extend.hpp>
#include <tsvd/algorithms/krylov/projection.hpp>

namespace tsvd {

/// What `Gram` and `GolubKahan` share. With G = A'A, for an m x n operator with m >= n, each keeps
///
///   G X = X T + Xnext C,    [locked X Xnext] orthonormal,
///
/// up to the residuals of the locked vectors. X is n x j; Xnext is n x b, or narrower when the space runs out.
template <Scalar T, Device D>
class Factorization {
 public:
  Index size() const { return small_.size(); }
  Index block() const { return b_; }
  /// r: the room for the locked vectors and X together.
  Index capacity() const { return r_; }
  Index locked_count() const { return locked_ + small_.newly_locked; }
  /// Whether the locked vectors and X span the whole space. The Ritz triplets are then exact.
  bool exhausted() const { return locked_count() + size() == A_.cols(); }
  bool full() const { return exhausted() || locked_count() + size() + small_.width() > r_; }

  View<T, D> locked() { return settle(), X_.left_cols(locked_); }
  View<T, D> X() { return settle(), X_.middle_cols(locked_, size()); }
  View<T, D> Xnext() { return settle(), X_.middle_cols(locked_ + size(), small_.width()); }
  /// T if `squared`, and otherwise the B of T = B B'.
  HostMatrix<> projected() const { return small_.projected(); }
  bool squared() const { return small_.squared; }
  HostMatrix<> C() const { return small_.coupling(); }

  Ritz ritz() const { return small_.ritz(); }
  /// Moves the first `count` Ritz vectors from X to the locked ones. Returns the Ritz pairs of the X that is left.
  Ritz lock(const Ritz& ritz, Index count) { return small_.lock(ritz, count); }

  /// Applies a strategy's move. Throws, and changes nothing, if the move would break the identity.
  void restart(const Restart& move) {
    if (move.keeps) return small_.keep(move.Y), void(recent_ = size());
    detail::require(move.Y.cols() <= b_, "start_from takes at most b = {} columns, not {}", b_, move.Y.cols());
    small_.start_from(move.Y);
    start(Xnext());
  }

  /// Empties X and begins from orth(X0). Random columns make X0 up to a block.
  void start(const View<T, D>& X0) {
    settle();
    const Steps step(A_.device(), "start");
    const Index width = std::min(b_, A_.cols() - locked_), given = std::min(width, X0.cols());
    const View<T, D> next = X_.middle_cols(locked_, width);
    next.left_cols(given) = X0.left_cols(given);
    next.right_cols(width - given) = randn(rng_);
    detail::extend(X_.left_cols(locked_), locked_, next, rng_);
    small_.M = HostMatrix<>(small_.M.device(), width, 0);
    recent_ = 0, turned_ = true;
  }

  /// Raises the capacity. Within a block of n it becomes n, so that a narrow block is always the last.
  void reserve(Index r) {
    r = r + b_ > A_.cols() ? A_.cols() : r;
    if (r <= r_) return;
    settle();
    Matrix<T, D> X = A_.right_vectors(r + b_), Y = A_.left_vectors(squared() ? 0 : r);
    const Index used = locked_ + size();
    X.left_cols(used + small_.width()) = X_.left_cols(used + small_.width());
    if (!squared()) Y.left_cols(used) = Y_.left_cols(used);
    X_ = std::move(X), Y_ = std::move(Y), r_ = r;
    if (used > 0) A_.device().trim();
  }

 protected:
  Factorization(const Operator<T, D>& A, Index b, Index r, Rng rng, bool squared)
      : A_(A),
        rng_(rng),
        X_(A.right_vectors(0)),
        Y_(A.left_vectors(0)),
        b_(std::min(b, A.cols())),
        small_{squared, detail::epsilon<T>, HostMatrix<>(Host::of(A.device())), HostMatrix<>(), HostMatrix<>()} {
    detail::require(A.rows() >= A.cols(), "a factorization starts on the short side: pass A.t() for a wide A");
    detail::require(b_ >= 1 && r >= b_, "a factorization needs 1 <= b <= r, not b = {} and r = {}", b_, r);
    reserve(r);
    start(X_.left_cols(0));
  }

  /// Makes ready to expand. Returns the number of columns before Xnext.
  Index open() {
    detail::require(!full(), "the factorization is full: restart it, or reserve more room");
    settle();
    const Steps step(A_.device(), "drift");
    const Index s = locked_ + size(), first = std::exchange(turned_, false) ? 0 : s;
    if (drift_) drift_->add(X_.middle_cols(first, s + small_.width() - first), rng_, first == 0);
    return s;
  }

  /// Orthonormalizes the w columns after the first s into the next Xnext, and returns the coefficients.
  Coefficients<T> close(Index s, Index w, Index recent) {
    const Index room = std::min(w, A_.cols() - s);
    const auto only_on_drift = [&](const Cholesky<T>& L) -> Index {
      if (drift_->tolerable(X_.middle_cols(s, w), L)) return 0;
      // A block inherits the drift of the two before it, so one sweep cleans both (Simon, 1984).
      const View<T, D> old = X_.left_cols(s - w), pair = X_.middle_cols(s - w, 2 * w);
      return pair -= old * (old.t() * pair), w;
    };
    if (room == w && drift_) return detail::extend(X_.left_cols(s), recent, X_.middle_cols(s, w), rng_, only_on_drift);
    if (room == w) return detail::extend(X_.left_cols(s), recent, X_.middle_cols(s, w), rng_);
    // The space runs out: the columns for which there is no room lie in the span of those before.
    const auto [H, R] = detail::extend(X_.left_cols(s), s, X_.middle_cols(s, room), rng_);
    HostMatrix<T> all(H.device(), s + room, w);
    all.block(0, 0, s, room) = H, all.block(s, 0, room, room) = R;
    all.right_cols(w - room) = to_host(X_.left_cols(s + room).t() * X_.middle_cols(s + room, w - room));
    return {all.top_rows(s), all.bottom_rows(room)};
  }

  Operator<T, D> A_;
  Rng rng_;
  Matrix<T, D> X_, Y_;  // [locked X Xnext], and Golub-Kahan's [locked Y]
  Index b_, r_ = 0, locked_ = 0;
  Index recent_ = 0;  // how many of X's last columns are coupled to Xnext
  detail::Projection small_;
  std::optional<detail::Drift<T, D>> drift_;
  bool turned_ = true;  // whether the basis has changed since the last expansion

 private:
  /// Applies the changes of basis that locking and restarting have left.
  void settle() {
    const Steps step(A_.device(), "restart");
    const auto rotate = [&](const Matrix<T, D>& basis, HostMatrix<> Z) {
      if (Z.rows() > 0)
        basis.middle_cols(locked_, Z.cols()) = basis.middle_cols(locked_, Z.rows()) * to_device(cast<T>(Z));
    };
    if (small_.Zx.rows() > 0) recent_ = size(), turned_ = true;
    rotate(X_, std::move(small_.Zx)), rotate(Y_, std::move(small_.Zy));
    locked_ += std::exchange(small_.newly_locked, 0);
  }
};

/// Block Lanczos on G = A'A: one basis, on the short side, and one pass over A for each step.
/// Residuals stall at about epsilon * sigma_1^2 / sigma.
template <Scalar T, Device D>
class Gram : public Factorization<T, D> {
 public:
  /// With a `drift`, the basis is orthonormal only to about that, and most steps need no sweep over it.
  Gram(const Operator<T, D>& A, Index b, Index r, Rng rng = {}, double drift = 0)
      : Factorization<T, D>(A, b, r, rng, true) {
    if (drift > 0) this->drift_.emplace(A.right_vectors(2), drift);
  }

  /// Adds Xnext to X.
  void expand() {
    const Index s = this->open(), w = this->small_.width();
    const Steps step(this->A_.device(), "Gram");
    const auto& A = this->A_;
    const auto& X = this->X_;
    step("product"), X.middle_cols(s + w, w) = A.t() * (A * X.middle_cols(s, w));
    const auto [H, R] = (step("basis"), this->close(s + w, w, this->recent_ + w));
    const HostMatrix<> diagonal = cast<double>(H.bottom_rows(w));
    this->small_.append(HostMatrix<>(0.5 * (diagonal + diagonal.t())), cast<double>(R));
    this->recent_ = w;
  }
};

/// Block Golub-Kahan, as in Algorithm 2: a second basis Y, with A X = Y B'. T = B B' is never formed, so residuals
/// fall to about epsilon * sigma_1.
template <Scalar T, Device D>
class GolubKahan : public Factorization<T, D> {
 public:
  GolubKahan(const Operator<T, D>& A, Index b, Index r, Rng rng = {}) : Factorization<T, D>(A, b, r, rng, false) {}

  View<T, D> Y() { return this->X(), this->Y_.middle_cols(this->locked_, this->size()); }

  /// Adds Xnext to X, and a block to Y.
  void expand() {
    const Index s = this->open(), w = this->small_.width();
    const Steps step(this->A_.device(), "Golub-Kahan");
    const auto& A = this->A_;
    const auto &X = this->X_, &Y = this->Y_;
    step("product"), Y.middle_cols(s, w) = A * X.middle_cols(s, w);
    const auto Lt =
        (step("long basis"), detail::extend(Y.left_cols(s), this->recent_, Y.middle_cols(s, w), this->rng_).R);
    step("product"), X.middle_cols(s + w, w) = A.t() * Y.middle_cols(s, w);
    const auto R = (step("short basis"), this->close(s + w, w, w).R);
    this->small_.append(HostMatrix<>(cast<double>(Lt).t()), cast<double>(R));
    this->recent_ = w;
  }
};

}  // namespace tsvd
