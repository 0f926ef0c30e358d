#pragma once

#include <functional>
#include <memory>
#include <string_view>

#include <tsvd/lib/matrix.hpp>

namespace tsvd {

/// What stands behind an operator. X and Y never overlap, and have at least one column.
template <Scalar T, Device D>
struct LinearMap {
  LinearMap(const D& device, Index m, Index n, std::string_view call)
      : left(device), right(device), rows(m), cols(n), name(call) {}
  virtual ~LinearMap() = default;

  /// Y = alpha op(A) X + beta Y
  virtual void multiply(bool adjoint, T alpha, const View<T, D>& X, T beta, const View<T, D>& Y) const = 0;
  /// Whether A's entries may lie in that memory, so that a product must not be written there.
  virtual bool reads(const backend::Block<T>& /*memory*/) const { return false; }
  /// Whether `multiply_twice` may be called.
  virtual bool fuses(bool /*adjoint*/) const { return false; }
  /// Z = alpha op(A)' op(A) X + beta Z, in one pass over A.
  virtual void multiply_twice(bool /*adjoint*/, T /*alpha*/, const View<T, D>& /*X*/, T /*beta*/,
                              const View<T, D>& /*Z*/) const {
    detail::fail<std::logic_error>("this operator has no fused product");
  }

  /// What `form` would cost, in fused passes. Infinite if it may not be called.
  virtual double forming_cost(bool /*adjoint*/) const { return std::numeric_limits<double>::infinity(); }
  /// G = op(A)' op(A)
  virtual void form(bool /*adjoint*/, const View<T, D>& /*G*/) const {
    detail::fail<std::logic_error>("this operator cannot form its Gram matrix");
  }

  /// Whether `distances` may be called.
  virtual bool measures(bool /*adjoint*/) const { return false; }
  /// The norms of the columns of op(A) X - U diag(s), without storing them. Their squares are in a double's range.
  virtual void distances(bool /*adjoint*/, const View<T, D>& /*X*/, const View<T, D>& /*U*/, const View<T, D>& /*s*/,
                         const View<T, D>& /*norms*/) const {
    detail::fail<std::logic_error>("this operator has no fused residual");
  }

  D left, right;                      ///< the contexts of matrices with a row for each row, and for each column, of A
  Index rows, cols;                   ///< over all ranks
  std::string_view name;              ///< of its product in the trace
  Index entries = 0;                  ///< multiplications per vector
  Index block = 4;                    ///< the number of vectors that makes good use of one pass
  double largest = 1;                 ///< the size of the entries, to a few powers of ten
  double precision = detail::epsilon<T>;      ///< the relative error of a product, to a small factor
  std::function<double()> frobenius;  ///< empty if A has no entries to read
};

/// A matrix known only by its products `A * Q` and `A.t() * Q`. Cheap to copy; copies share the matrix.
template <Scalar T, Device D>
class Operator : public detail::Operand {
 public:
  using scalar = T;
  using placement = D;

  /// The work done through an operator that counts.
  struct Counts {
    Index products = 0;  ///< vectors multiplied by A, plus those by A'
    Index passes = 0;    ///< sweeps over A
  };

  explicit Operator(std::shared_ptr<const LinearMap<T, D>> map) : map_(std::move(map)) {}

  Index rows() const { return transposed_ ? map_->cols : map_->rows; }
  Index cols() const { return transposed_ ? map_->rows : map_->cols; }
  Operator t() const {
    Operator adjoint = *this;
    adjoint.transposed_ = !transposed_, adjoint.gram_ = nullptr;
    return adjoint;
  }

  /// The context for small matrices.
  const D& device() const { return map_->left.split() ? map_->right : map_->left; }
  /// An uninitialized matrix of `count` vectors as long as a column of A: the shape of U.
  Matrix<T, D> left_vectors(Index count) const {
    const D& context = transposed_ ? map_->right : map_->left;
    return Matrix<T, D>(context, context.split() ? context.ranks()->local_rows : rows(), count);
  }
  /// The same for a row of A: the shape of V.
  Matrix<T, D> right_vectors(Index count) const { return t().left_vectors(count); }

  /// 2^exponent A, with counts of its own.
  Operator counting(int exponent = 0) const {
    Operator scaled = *this;
    scaled.exponent_ += exponent, scaled.gram_ = nullptr, scaled.counts_ = std::make_shared<Counts>();
    return scaled;
  }
  Counts counts() const { return counts_ ? *counts_ : Counts{}; }

  // For the DSL and for operators that wrap others.
  const LinearMap<T, D>& map() const { return *map_; }
  bool transposed() const { return transposed_; }
  int exponent() const { return exponent_; }
  void count(Index products, Index passes = 1) const {
    if (counts_) counts_->products += products, counts_->passes += passes;
  }
  /// A'A, if this operator carries it.
  const View<T, D>* gram() const { return gram_.get(); }
  Operator with_gram(const View<T, D>& G) const {
    Operator formed = *this;
    formed.gram_ = std::make_shared<const View<T, D>>(G);
    return formed;
  }

 private:
  std::shared_ptr<const LinearMap<T, D>> map_;
  std::shared_ptr<Counts> counts_;
  std::shared_ptr<const View<T, D>> gram_;
  bool transposed_ = false;
  int exponent_ = 0;
};

}  // namespace tsvd
