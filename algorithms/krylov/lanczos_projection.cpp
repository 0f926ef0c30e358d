#include <tsvd/algorithms/krylov/lanczos_projection.hpp>

#include <numeric>

namespace tsvd::detail {
namespace {

/// The eigenpairs of T, the most wanted first.
SmallEigh<double> sorted_eigenpairs(const HostView<>& T, const Target& target) {
  SmallEigh<double> pairs = eigh(T);
  std::vector<Index> order(T.rows());
  std::iota(order.begin(), order.end(), 0);
  const auto priority = [&](Index i) { return target.priority(pairs.values(i)); };
  if (std::ranges::is_sorted(order, std::greater<>(), priority)) return pairs;
  std::ranges::stable_sort(order, std::greater<>(), priority);
  SmallEigh<double> sorted = pairs;
  for (Index i = 0; i < T.rows(); ++i) {
    sorted.values(i) = pairs.values(order[i]);
    sorted.vectors.col(i) = pairs.vectors.col(order[i]);
  }
  return sorted;
}

}  // namespace

void LanczosProjection::append(const HostView<>& H, const HostView<>& R) {
  const Index j = size();
  const Index w = width();
  add_block(HostMatrix<>(0.5 * (H + H.t())), R);
  projected().block(0, j, j, w) = projected().block(j, 0, w, j).t();  // T is symmetric
}

Ritz LanczosProjection::ritz() const {
  auto [values, vectors] = sorted_eigenpairs(projected(), target_);
  double largest = largest_locked_;
  for (Index i = 0; i < size(); ++i) {
    values(i) = target_.value(values(i));
    largest = std::max(largest, std::abs(values(i)));
  }
  HostMatrix<> residuals = column_norms(next_rows() * vectors);  // |G x - theta x| = |C y|, for x = X y
  for (Index i = 0; i < size(); ++i) residuals(i) /= target_.residual_scale(values(i), largest, precision_);
  return {.values = std::move(values), .vectors = std::move(vectors), .residuals = std::move(residuals)};
}

Ritz LanczosProjection::lock(const Ritz& ritz, Index count) {
  const Index rest = size() - count;
  const HostMatrix<> theta(host(), rest, 1);
  for (Index i = 0; i < rest; ++i) theta(i) = target_.eigenvalue(ritz.values(count + i));
  for (Index i = 0; i < count; ++i) largest_locked_ = std::max(largest_locked_, std::abs(ritz.values(i)));
  deflate(ritz.vectors, theta, HostMatrix<>(next_rows() * ritz.vectors.right_cols(rest)));
  return {.values = ritz.values.bottom_rows(rest),
          .vectors = identity_of(rest),
          .residuals = ritz.residuals.bottom_rows(rest)};
}

void LanczosProjection::keep(const HostView<>& Y) {
  const HostMatrix<> x = part_in_X(Y);
  compress(x, x, Y);
  projected() = 0.5 * (projected() + projected().t());
}

}  // namespace tsvd::detail
