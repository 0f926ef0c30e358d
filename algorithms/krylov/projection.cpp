#include <tsvd/algorithms/krylov/projection.hpp>

#include <cmath>

namespace tsvd::detail {
namespace {

/// What a restart may drop from the identity, relative to M. Rounding in a strategy's own work stays below this.
constexpr double slack = 1e-10;

HostMatrix<> zero_matrix(const Host& host, Index rows, Index cols) {
  HostMatrix<> X(host, rows, cols);
  X = zeros();
  return X;
}

/// [Y 0; 0 I], with an identity of that order.
HostMatrix<> bordered(const Host& host, const HostView<>& Y, Index order) {
  HostMatrix<> Z = zero_matrix(host, Y.rows() + order, Y.cols() + order);
  Z.block(0, 0, Y.rows(), Y.cols()) = Y;
  Z.block(Y.rows(), Y.cols(), order, order) = identity();
  return Z;
}

/// An orthonormal basis of the part of span(Y) that has only zeros below row j.
HostMatrix<> part_in_first_rows(const Host& host, const HostView<>& Y, Index j) {
  if (Y.rows() == j && norm(Y.t() * Y - identity()) <= 8 * epsilon<double> * static_cast<double>(j)) return Y;
  const HostMatrix<> lengths = column_norms(Y);
  require(Y.cols() <= Y.rows(), "the restart keeps {} vectors of a space of {}", Y.cols(), Y.rows());
  for (Index i = 0; i < Y.cols(); ++i)
    require(std::isfinite(lengths(i)) && lengths(i) > 0, "column {} of the restart's Y is zero or not finite", i);
  HostMatrix<> unit(host);
  unit = Y * inv(diag(lengths));
  auto [Q, R] = qr(unit);
  for (Index i = 0; i < Y.cols(); ++i)
    require(std::abs(R(i, i)) > 64 * epsilon<double>, "column {} of the restart's Y depends on those before it", i);
  if (Y.rows() == j || norm(Q.bottom_rows(Y.rows() - j)) <= slack) return Q.top_rows(j);
  HostMatrix<> outside = zero_matrix(host, std::max(Y.cols(), Y.rows() - j), Y.cols());  // padded, to get all of V
  outside.top_rows(Y.rows() - j) = Q.bottom_rows(Y.rows() - j);
  const auto [U, s, V] = svd(outside);
  const Index inside = std::count_if(s.data(), s.data() + s.rows(), [](double sine) { return sine <= slack; });
  return Q.top_rows(j) * V.right_cols(inside);
}

/// The part of span(Y) that is not in X can stay only as the new Xnext. Z is the new [X Xnext].
void require_kept(const HostView<>& Z, const HostView<>& Y, Index j) {
  // A direction is either all there or all gone, so the limit need only be far from both.
  constexpr double most_lost = 0.1;
  const HostMatrix<> Q = qr(Y).Q;
  require(
      norm(Q - Z * (Z.t() * Q)) <= most_lost,
      "the restart would drop a vector: it has entries in Y's last {} rows, so it is not in X, and it is not in the "
      "new Xnext either; set those entries to zero, or pass only Y's first {} rows",
      Y.rows() - j, j);
}

}  // namespace

HostMatrix<> Projection::coupling() const {
  if (squared) return M.bottom_rows(width());
  return M.bottom_rows(width()) * projected().t();
}

void Projection::append(const HostView<>& diagonal, const HostView<>& R) {
  const Index j = size(), w = width();
  HostMatrix<> grown = zero_matrix(M.device(), j + w + R.rows(), j + w);
  grown.block(0, 0, j + w, j) = M;
  if (squared) grown.block(0, j, j, w) = M.bottom_rows(w).t();
  grown.block(j, j, w, w) = diagonal;
  grown.block(j + w, j, R.rows(), w) = R;
  M = std::move(grown);
}

Ritz Projection::ritz() const {
  if (!squared) {
    auto [U, s, V] = svd(projected());
    HostMatrix<> residuals = column_norms(M.bottom_rows(width()) * V);
    return {std::move(s), std::move(U), std::move(V), std::move(residuals)};
  }
  auto [s, U] = eigh(projected());
  HostMatrix<> residuals = column_norms(M.bottom_rows(width()) * U);
  for (Index i = 0; i < size(); ++i) {
    s(i) = std::sqrt(std::max(s(i), 0.0));
    // Values below this are lost in the rounding of T.
    const double noise = std::sqrt(precision) * std::max(largest, s(0)) + std::numeric_limits<double>::min();
    residuals(i) /= std::max(s(i), noise);
  }
  return {std::move(s), std::move(U), HostMatrix<>(), std::move(residuals)};
}

Ritz Projection::lock(const Ritz& ritz, Index count) {
  require(ritz.values.rows() == size(), "these Ritz pairs belong to an earlier state of the factorization");
  require(0 <= count && count <= size(), "cannot lock {} of {} Ritz vectors", count, size());
  if (count == 0) return ritz;
  const Index rest = size() - count, w = width();
  const HostView<> values = ritz.values.bottom_rows(rest);
  HostMatrix<> reduced(M.device(), rest + w, rest), I(M.device(), rest, rest);
  reduced.top_rows(rest) = diag(values);
  if (squared) reduced.top_rows(rest) = reduced.top_rows(rest) * diag(values);
  reduced.bottom_rows(w) = M.bottom_rows(w) * (squared ? ritz.vectors : ritz.partners).right_cols(rest);
  change_basis(bordered(M.device(), ritz.vectors, w), ritz.partners);
  M = std::move(reduced);
  newly_locked += count, largest = std::max(largest, ritz.values(0));
  I = identity();
  return {values, I, squared ? HostMatrix<>() : I, ritz.residuals.bottom_rows(rest)};
}

void Projection::keep(const HostView<>& Y) {
  const Index j = size(), w = width();
  require(Y.rows() == j || Y.rows() == j + w, "keep takes a Y of {} or {} rows, not {}", j, j + w, Y.rows());
  const HostMatrix<> x = part_in_first_rows(M.device(), Y, j);
  const Index l = x.cols();
  require(l > 0, "the restart keeps nothing of X: use start_from to begin again");
  const HostMatrix<> y = squared ? x : qr(projected().t() * x).Q, image = M * y;
  HostMatrix<> Z = bordered(M.device(), x, w), outside = image;
  outside.top_rows(j) -= x * (x.t() * image.top_rows(j));
  const double size_of_M = norm(M);
  if (norm(outside.top_rows(j)) > 256 * epsilon<double> * size_of_M) {  // not Ritz vectors, so Xnext must turn too
    const auto [U, s, V] = svd(outside);
    if (l > w && s(w) > slack * size_of_M)
      fail(
          "the restart would break G X = X T + Xnext C: G takes the {} kept vectors out of their span in more than "
          "b = {} directions (one more has relative size {:.1e}); keep Ritz vectors or a filtered Krylov space, or use "
          "start_from",
          l, w, s(w) / size_of_M);
    Z.middle_cols(l, std::min(l, w)) = U.left_cols(std::min(l, w));
    Z.right_cols(w) = qr(Z).Q.right_cols(w);
  }
  if (l < Y.cols()) require_kept(Z, Y, j);
  M = Z.t() * image;
  if (squared) projected() = 0.5 * (projected() + projected().t());
  change_basis(Z, y);
}

void Projection::start_from(const HostView<>& Y) {
  require(Y.cols() == 0 || Y.rows() == size(), "start_from takes a Y of {} rows, not {}", size(), Y.rows());
  require(std::isfinite(norm(Y)), "the restart's Y has an entry that is not finite");
  HostMatrix<> x = zero_matrix(M.device(), M.rows(), Y.cols());
  x.top_rows(Y.cols() > 0 ? size() : 0) = Y.top_rows(Y.cols() > 0 ? size() : 0);
  change_basis(x, HostMatrix<>(M.device(), size(), 0));
  M = HostMatrix<>(M.device(), Y.cols(), 0);
}

void Projection::change_basis(const HostView<>& x, const HostView<>& y) {
  const auto compose = [&](HostMatrix<>& Z, const HostView<>& change) {
    const HostMatrix<> step = std::move(Z);
    Z = HostMatrix<>(M.device(), step.rows() > 0 ? step.rows() : change.rows(), newly_locked + change.cols());
    if (step.rows() == 0) return void(Z = change);
    Z.left_cols(newly_locked) = step.left_cols(newly_locked);
    Z.right_cols(change.cols()) = step.right_cols(change.rows()) * change;
  };
  compose(Zx, x);
  if (!squared) compose(Zy, y);
}

}  // namespace tsvd::detail
