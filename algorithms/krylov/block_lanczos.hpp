#pragma once

#include <optional>

#include <tsvd/algorithms/krylov/drift.hpp>
#include <tsvd/algorithms/krylov/factorization.hpp>
#include <tsvd/algorithms/krylov/lanczos_projection.hpp>

namespace tsvd::detail {

struct LanczosSettings {
  Index b;
  Index r;
  Rng rng = {};
  /// If above 0, the basis is orthonormal only to about this, and most steps need no sweep over it.
  double drift = 0;
  std::string_view label = "Lanczos";  ///< of its steps in the trace
};

/// Block Lanczos on any symmetric operator G: one basis, and one product with G for each step.
template <Scalar T, Device D>
class BlockLanczos : public Factorization<T, D> {
 public:
  BlockLanczos(const Operator<T, D>& G, const Target& target, const LanczosSettings& settings)
      : Factorization<T, D>(G, settings.b, settings.rng),
        G_(G),
        label_(settings.label),
        small_(Host::of(G.device()), target, epsilon<T>) {
    this->begin(settings.r);
    if (settings.drift > 0) drift_.emplace(G.right_vectors(Drift<T, D>::sketch_width), settings.drift);
  }

  void expand() override {
    const auto [s, w, coupled, turned] = this->open_step();
    if (drift_) sketch(turned ? 0 : s, s + w);
    const Steps step(G_.device(), label_);
    step("product"), this->columns(s + w, w) = G_ * this->columns(s, w);
    step("basis");
    const auto [H, R] = this->close_step(s + w, w, coupled + w, sweep_only_on_drift(s, w));
    small_.append(cast<double>(H.bottom_rows(w)), cast<double>(R));
  }

  bool squared() const override { return true; }

 private:
  const Projection& small() const override { return small_; }
  Projection& small() override { return small_; }

  /// Shows the columns from `first` to `end` to the drift's sketch. From 0, it starts anew.
  void sketch(Index first, Index end) {
    const Steps step(G_.device(), "drift");
    drift_->add(this->columns(first, end - first), this->rng(), first == 0);
  }

  /// The second pass for the block that follows the w columns from s: none, unless it has drifted too far.
  SecondPass<T> sweep_only_on_drift(Index s, Index w) const {
    if (!drift_) return {};
    return [this, s, w](const Cholesky<T>& L) -> Index {
      if (drift_->tolerable(this->columns(s + w, w), L)) return 0;
      // A block inherits the drift of the two before it, so one sweep cleans both (Simon, 1984).
      const View<T, D> old = this->columns(0, s);
      const View<T, D> last_two = this->columns(s, 2 * w);
      last_two -= old * (old.t() * last_two);
      return w;
    };
  }

  Operator<T, D> G_;
  std::string_view label_;
  LanczosProjection small_;
  std::optional<Drift<T, D>> drift_;
};

}  // namespace tsvd::detail
