#pragma once

#include <tsvd/dsl/dsl.hpp>

namespace tsvd::detail {

/// What locking and restarting have done to a basis in the small problem, but not yet in memory. Changes gather here,
/// so that one sweep over the basis applies them all.
class BasisChange {
 public:
  bool empty() const { return Z_.rows() == 0; }
  Index newly_locked() const { return newly_locked_; }
  /// The stored active columns times this are the newly locked ones, and then the active ones.
  const HostMatrix<>& Z() const { return Z_; }

  /// The active columns become themselves times `step`.
  void then(const HostView<>& step) {
    if (empty()) {
      Z_ = HostMatrix<>(step);
      return;
    }
    HostMatrix<> both(step.device(), Z_.rows(), newly_locked_ + step.cols());
    both.left_cols(newly_locked_) = Z_.left_cols(newly_locked_);
    both.right_cols(step.cols()) = Z_.right_cols(step.rows()) * step;
    Z_ = std::move(both);
  }
  /// The stored columns are first multiplied by the inverse of L'.
  void after(const Cholesky<double>& L) {
    HostMatrix<> Zt = Z_.t();
    Zt = Zt * inv(L);
    Z_ = Zt.t();
  }
  /// The first `count` active columns become locked.
  void lock(Index count) { newly_locked_ += count; }

 private:
  HostMatrix<> Z_;
  Index newly_locked_ = 0;
};

/// Orthonormal vectors on a device: first the locked ones, then the active ones, then room to grow.
template <Scalar T, Device D>
class Basis {
 public:
  /// `none` has no columns, and gives the vectors' length and context.
  explicit Basis(Matrix<T, D> none) : vectors_(std::move(none)) {}

  Index locked() const { return locked_; }
  Index capacity() const { return vectors_.cols(); }
  /// Counted from the first locked vector.
  View<T, D> columns(Index first, Index count) const { return vectors_.middle_cols(first, count); }

  /// Makes room for `capacity` vectors, and keeps the first `used`.
  void reserve(Index capacity, Index used) {
    if (capacity <= vectors_.cols()) return;
    Matrix<T, D> larger(vectors_.device(), vectors_.rows(), capacity);
    larger.left_cols(used) = vectors_.left_cols(used);
    vectors_ = std::move(larger);
  }

  void apply(const BasisChange& change) {
    const HostMatrix<>& Z = change.Z();
    if (!change.empty()) columns(locked_, Z.cols()) = columns(locked_, Z.rows()) * to_device(cast<T>(Z));
    locked_ += change.newly_locked();
  }

  /// The same for active columns that are orthonormal only to about sqrt(epsilon). The small problem then describes the
  /// basis that Gram-Schmidt would make of them, to full precision (Simon, 1984). So the change is applied to that.
  void apply_to_orthonormalized(BasisChange change) {
    if (change.empty() || change.Z().cols() == 0) return;
    const View<T, D> active = columns(locked_, change.Z().rows());
    change.after(chol(cast<double>(to_host(active.t() * active))));
    const View<T, D> old = columns(0, locked_);
    const View<T, D> newly_locked = columns(locked_, change.newly_locked());
    apply(change);
    newly_locked -= old * (old.t() * newly_locked);
  }
  void unlock(Index count) { locked_ -= count; }

 private:
  Matrix<T, D> vectors_;
  Index locked_ = 0;
};

}  // namespace tsvd::detail
