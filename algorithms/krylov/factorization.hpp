#pragma once

#include <tsvd/algorithms/krylov/extend.hpp>
#include <tsvd/algorithms/krylov/projection.hpp>
#include <tsvd/algorithms/restarts/restart.hpp>

namespace tsvd {
namespace detail {

template <Scalar T, Device D>
const Operator<T, D>& checked_tall(const Operator<T, D>& A) {
  require(A.rows() >= A.cols(), "a factorization starts on the short side: pass A.t() for a wide A");
  return A;
}

}  // namespace detail

/// What block Lanczos and Golub-Kahan share. For a symmetric G of order n, which is A'A in an SVD, each keeps
///
///   G X = X T + Xnext C,    [locked X Xnext] orthonormal,
///
/// up to the residuals of the locked vectors. X is n x j. Xnext is n x b, or narrower when the space runs out.
template <Scalar T, Device D>
class Factorization {
 public:
  virtual ~Factorization() = default;

  /// One step: Xnext joins X, and a new Xnext follows.
  virtual void expand() = 0;

  Index size() const { return small().size(); }
  Index block() const { return b_; }
  /// r: the room for the locked vectors and X together.
  Index capacity() const { return r_; }
  Index locked_count() const { return basis_.locked() + small().newly_locked(); }
  /// Whether the locked vectors and X span the whole space. The Ritz triplets are then exact.
  bool exhausted() const { return locked_count() + size() == n_; }
  bool full() const { return exhausted() || locked_count() + size() + small().width() > r_; }

  View<T, D> locked() { return current_columns(0, locked_count()); }
  View<T, D> X() { return current_columns(locked_count(), size()); }
  View<T, D> Xnext() { return current_columns(locked_count() + size(), small().width()); }
  /// T if `squared`, and otherwise the B of T = B B'.
  HostMatrix<> projected() const { return small().projected(); }
  virtual bool squared() const = 0;
  HostMatrix<> C() const { return small().coupling(); }

  Ritz ritz() const { return small().ritz(); }

  /// Moves the first `count` Ritz vectors from X to the locked ones. Returns the Ritz pairs of the X that is left.
  Ritz lock(const Ritz& ritz, Index count) {
    require_current(ritz);
    detail::require(0 <= count && count <= size(), "cannot lock {} of {} Ritz vectors", count, size());
    return count == 0 ? ritz : small().lock(ritz, count);
  }

  /// What a strategy sees. `wanted` more values must converge, and this cycle has that number.
  Cycle cycle(const Ritz& ritz, Index wanted, Index number = 0) const {
    require_current(ritz);
    return {.wanted = wanted,
            .block = b_,
            .basis = r_ - locked_count(),
            .number = number,
            .locked = locked_count(),
            .values = ritz.values,
            .ritz = ritz.vectors,
            .residuals = ritz.residuals,
            .projected = projected(),
            .C = C(),
            .squared = squared()};
  }

  /// Applies a strategy's move. Throws, and changes nothing, if the move would break the identity.
  void restart(const Restart& move) {
    if (move.keeps) {
      small().keep(move.Y);
    } else {
      detail::require(move.Y.cols() <= b_, "start_from takes at most b = {} columns, not {}", b_, move.Y.cols());
      small().start_from(move.Y);
      start(Xnext());
    }
  }

  /// Empties X, and begins from a random block that is orthogonal to the locked vectors.
  void restart_at_random() { restart(start_from(HostMatrix<>())); }

  /// Ends the factorization, and gives the locked vectors without the cost of forming X.
  View<T, D> only_locked() && {
    small().start_from(HostMatrix<>());
    return locked();
  }

  /// Empties X, and begins from orth(X0). Random columns make X0 up to a block.
  void start(const View<T, D>& X0) {
    apply_changes();
    const Steps step(device_, "start");
    const Index width = std::min(b_, n_ - locked_count());
    const Index given = std::min(width, X0.cols());
    const View<T, D> next = basis_.columns(locked_count(), width);
    next.left_cols(given) = X0.left_cols(given);
    next.right_cols(width - given) = randn(rng_);
    detail::extend(basis_.columns(0, locked_count()), locked_count(), next, rng_);
    small().clear(width);
    coupled_ = 0;
    rotated_ = true;
  }

  /// Raises the capacity. Within a block of n it becomes n, so that a narrow block is always the last.
  void reserve(Index r) {
    r = r + b_ > n_ ? n_ : r;
    if (r <= r_) return;
    apply_changes();
    const Index used = locked_count() + size();
    basis_.reserve(r + b_, used + small().width());
    reserve_other_basis(r, used);
    r_ = r;
    if (used > 0) device_.trim();
  }

 protected:
  /// The columns that one step works on.
  struct Step {
    View<T, D> old;  ///< [locked X]
    View<T, D> Xnext;
    View<T, D> W;   ///< as wide as Xnext: where the product goes, which becomes the next Xnext
    Index coupled;  ///< how many of X's last columns are coupled to Xnext
    bool rotated;   ///< whether `old` has changed since the last step
  };

  /// X lies on the right side of the operator. A derived constructor ends with `begin`.
  Factorization(const Operator<T, D>& op, Index b, Rng rng)
      : device_(op.device()), n_(op.cols()), b_(std::min(b, n_)), rng_(rng), basis_(op.right_vectors(0)) {}
  Factorization(const Factorization&) = default;
  Factorization(Factorization&&) noexcept = default;
  Factorization& operator=(const Factorization&) = default;
  Factorization& operator=(Factorization&&) noexcept = default;

  virtual const detail::Projection& small() const = 0;
  virtual detail::Projection& small() = 0;
  // For a factorization with a second basis.
  virtual void reserve_other_basis(Index /*r*/, Index /*used*/) {}
  virtual void change_other_basis() {}

  void begin(Index r) {
    detail::require(b_ >= 1 && r >= b_, "a factorization needs 1 <= b <= r, not b = {} and r = {}", b_, r);
    reserve(r);
    start(basis_.columns(0, 0));
  }

  Step open_step() {
    detail::require(!full(), "the factorization is full: restart it, or reserve more room");
    apply_changes();
    const Index s = locked_count() + size();
    const Index w = small().width();
    Step step{
        .old = columns(0, s), .Xnext = columns(s, w), .W = columns(s + w, w), .coupled = coupled_, .rotated = rotated_};
    coupled_ = w;
    rotated_ = false;
    return step;
  }

  /// W = [old Xnext] H + (the next Xnext) R, in place. In exact arithmetic only H's last `recent` rows are not zero.
  Coefficients<T> close_step(const Step& step, Index recent, const detail::SecondPass<T>& second_pass = {}) {
    const Index w = step.W.cols();
    const Index s = step.old.cols() + w;  // the columns before W
    const Index room = std::min(w, n_ - s);
    if (room == w) return detail::extend(columns(0, s), recent, step.W, rng_, second_pass);
    // The space runs out: the columns for which there is no room lie in the span of those before.
    const auto [H, R] = detail::extend(columns(0, s), s, columns(s, room), rng_);
    HostMatrix<T> all(H.device(), s + room, w);
    all.block(0, 0, s, room) = H;
    all.block(s, 0, room, room) = R;
    all.right_cols(w - room) = to_host(columns(0, s + room).t() * columns(s + room, w - room));
    return {all.top_rows(s), all.bottom_rows(room)};
  }

  /// Applies the changes of basis that locking and restarting have left.
  void apply_changes() {
    const Steps step(device_, "restart");
    const detail::BasisChange change = small().take_change();
    basis_.apply(change);
    change_other_basis();
    if (change.empty()) return;
    coupled_ = size();
    rotated_ = true;
  }

  /// Of [locked X Xnext], as it is stored.
  View<T, D> columns(Index first, Index count) const { return basis_.columns(first, count); }
  Rng& rng() { return rng_; }

 private:
  View<T, D> current_columns(Index first, Index count) {
    apply_changes();
    return columns(first, count);
  }
  void require_current(const Ritz& ritz) const {
    detail::require(ritz.values.rows() == size(), "these Ritz pairs belong to an earlier state of the factorization");
  }

  D device_;
  Index n_;
  Index b_;
  Index r_ = 0;
  Rng rng_;
  detail::Basis<T, D> basis_;
  Index coupled_ = 0;    // how many of X's last columns are coupled to Xnext: one block, or all after a restart
  bool rotated_ = true;  // whether the basis has changed since the last step
};

}  // namespace tsvd
