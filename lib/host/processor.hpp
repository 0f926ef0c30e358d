#pragma once

#include <memory>

#include <tsvd/lib/context.hpp>

namespace tsvd::detail {

/// The kernels of the Device concept in main memory. `Cpu` runs them on threads, `Host` on one.
class Processor : public Context {
 public:
  static constexpr bool addressable = true;

  int threads() const { return threads_; }
  Buffer allocate(std::size_t bytes) const;
  /// Gives the memory that is kept for reuse back to the system.
  void trim() const;
  void synchronize() const {}

  template <class T>
  void upload(Block<T> from, Block<T> to) const {
    axpby<T>(1, from, false, 0, to);
  }
  template <class T>
  void download(Block<T> from, Block<T> to) const {
    axpby<T>(1, from, false, 0, to);
  }
  template <class T>
  void fill(T value, T diagonal, Block<T> X) const;
  template <class T>
  void randn(Rng rng, Index stride, Block<T> X) const;
  template <class T>
  void axpby(T alpha, Block<T> X, bool transposed, T beta, Block<T> Y) const;
  template <class T>
  void scale(Block<T> d, bool rows, bool inverse, Block<T> Y) const;
  template <class T>
  void reduce(Reduce how, Block<T> X, Block<T> out) const;

  template <class T>
  void gemm(T alpha, Block<T> A, bool ta, Block<T> B, bool tb, T beta, Block<T> C) const;
  template <class T>
  void syrk(T alpha, Block<T> Q, Block<T> W) const {
    gram(alpha, Q, false, W);
  }
  template <class T>
  void trsm(Block<T> L, bool transposed, Block<T> Q) const;
  template <class T>
  void rotate(Block<T> Q, Block<T> U) const;

  // The Device concept does not ask for `gram` and `gemm_twice`.

  /// W = alpha op(A)' op(A)
  template <class T>
  void gram(T alpha, Block<T> A, bool ta, Block<T> W) const;
  /// Z = alpha op(A)' op(A) X + beta Z, reading A once.
  template <class T>
  void gemm_twice(T alpha, Block<T> A, bool ta, Block<T> X, T beta, Block<T> Z) const;

 protected:
  int threads_ = 1;
  Pool* pool_ = nullptr;  // the context owns the pool; without one, memory comes straight from the system
};

}  // namespace tsvd::detail
