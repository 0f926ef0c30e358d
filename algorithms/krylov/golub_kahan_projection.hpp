#pragma once

#include <tsvd/algorithms/krylov/projection.hpp>

namespace tsvd::detail {

/// Golub-Kahan's small problem: A'Y = [X Xnext] M with M = [B; F], and A X = Y B'. The Ritz triplets are the singular
/// triplets of B. So T = B B' and C = F B', but nothing is computed from those.
class GolubKahanProjection final : public Projection {
 public:
  explicit GolubKahanProjection(const Host& host) : Projection(host) {}

  /// Xnext joins X, and a block joins Y. L is their block of B, and R couples them to the new Xnext.
  void append(const HostView<>& L, const HostView<>& R) { add_block(L, R); }

  HostMatrix<> coupling() const override { return next_rows() * projected().t(); }
  Ritz ritz() const override;
  Ritz lock(const Ritz& ritz, Index count) override;
  void keep(const HostView<>& Y) override;
  void start_from(const HostView<>& Y) override;

  /// What is to be done to the long side's basis, as `take_change` is for X.
  BasisChange take_long_change() { return std::exchange(long_change_, {}); }

 private:
  BasisChange long_change_;
};

}  // namespace tsvd::detail
