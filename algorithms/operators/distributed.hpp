// An operator for a matrix whose rows are split over MPI ranks.
#pragma once

#include <tsvd/algorithms/operators/streamed.hpp>

namespace tsvd::detail {

/// This rank's rows as part of the whole. Vectors on the long side are split like the rows. The short side is
/// replicated, so only n x b sums travel.
template <Scalar T, Device D>
class DistributedMap : public LinearMap<T, D> {
 public:
  DistributedMap(const std::shared_ptr<LinearMap<T, D>>& local, const std::shared_ptr<const Ranks>& ranks)
      : LinearMap<T, D>(local->left, ranks->total_rows, local->cols, local->name), local_(local) {
    require(this->rows >= this->cols,
            "it is the long side that must be split over the ranks, and {} rows are fewer than {} columns", this->rows,
            this->cols);
    this->left.join(ranks, true);
    this->right.join(ranks, false);
    // Every rank must tune alike.
    const auto most = [&](auto own) {
      return static_cast<decltype(own)>(combine_over_ranks(ranks.get(), Combine::max, static_cast<double>(own)));
    };
    this->largest = most(local->largest);
    this->block = most(local->block);
    this->entries = most(local->entries);
    this->frobenius = [local, ranks] { return combine_over_ranks(ranks.get(), Combine::hypot, local->frobenius()); };
  }

  void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const override {
    if (adjoint) {
      sum_of_parts(beta, Y, [&](T keep) { local_->multiply(true, alpha, X, keep, Y); });
    } else {
      on_own_rows([&] { local_->multiply(false, alpha, X, beta, Y); });
    }
  }
  bool reads(const Block<T>& memory) const override { return local_->reads(memory); }

  bool fuses(bool adjoint) const override { return !adjoint; }
  void multiply_twice(bool /*adjoint*/, T alpha, const View<T, D>& X, T beta, const View<T, D>& Z) const override {
    sum_of_parts(beta, Z, [&](T keep) { multiply_twice_anyhow(*local_, alpha, X, keep, Z); });
  }

 private:
  /// Runs the job if this rank has rows. A streamed file can fail on one rank in any product, and all must hear of it.
  void on_own_rows(const std::function<void()>& job) const {
    collectively(this->right.ranks(), [&] {
      if (local_->rows > 0) job();
    });
  }

  /// Y = beta Y + the sum of the ranks' parts, where add(keep) makes Y = keep Y + this rank's part.
  template <class Add>
  void sum_of_parts(T beta, const View<T, D>& Y, const Add& add) const {
    const T keep = this->right.ranks()->rank == 0 ? beta : 0;
    if (local_->rows == 0) rescale(keep, Y);
    on_own_rows([&] { add(keep); });
    sum_over_ranks(Y);
  }

  std::shared_ptr<LinearMap<T, D>> local_;
};

}  // namespace tsvd::detail
