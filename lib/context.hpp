#pragma once

#include <cstddef>
#include <memory>
#include <utility>

#include <tsvd/lib/block.hpp>
#include <tsvd/lib/trace.hpp>

namespace tsvd {
namespace detail {

using Buffer = std::shared_ptr<void>;
class Pool;

/// The processes that share one solve, each holding some rows of the long side. All calls are collective.
struct Ranks {
  virtual ~Ranks() = default;
  /// Replaces x by its sum over the ranks, the same bits on each.
  virtual void sum(double* x, Index count) const = 0;
  /// Replaces x by rank 0's.
  virtual void broadcast(double* x, Index count) const = 0;
  /// The same ranks, once each has told the size of its part and how many threads it computes on; 0 for a GPU.
  virtual std::shared_ptr<const Ranks> holding(Index rows, Index cols, int threads) const = 0;

  Index rank = 0, size = 1;
  Index first_row = 0, local_rows = 0, total_rows = 0;
  bool alike = true;  ///< whether equal inputs give equal bits on every rank
};

/// What every device has: a trace, and a place among the ranks. Copies of a context share both.
class Context {
 public:
  Trace& trace() {
    if (!shared_) shared_ = std::make_shared<const Shared>();
    return *shared_->trace;
  }
  Trace* active_trace() const { return shared_ && shared_->trace->on() ? shared_->trace.get() : nullptr; }

  const Ranks* ranks() const { return shared_ ? shared_->ranks.get() : nullptr; }
  /// Whether this context's matrices hold only this rank's rows. Otherwise every rank holds them whole.
  bool split() const { return split_; }
  void join(const std::shared_ptr<const Ranks>& ranks, bool split) {
    if (ranks.get() != this->ranks()) change().ranks = ranks;
    split_ = split;
  }
  void join_as(const Context& other) { join(other.shared_ ? other.shared_->ranks : nullptr, other.split_); }
  void replicate() { split_ = false; }

 protected:
  /// Behind one pointer, since every view copies its context.
  struct Shared {
    std::shared_ptr<Trace> trace = std::make_shared<Trace>();
    std::shared_ptr<const Ranks> ranks;
    std::shared_ptr<Pool> pool;  ///< of a `Cpu`
  };
  /// Parts it from the copies made so far.
  Shared& change() {
    const auto own = shared_ ? std::make_shared<Shared>(*shared_) : std::make_shared<Shared>();
    return shared_ = own, *own;
  }

  std::shared_ptr<const Shared> shared_;

 private:
  bool split_ = false;
};

/// Runs `call` and, if the trace is on, records it with the time it took on the device.
template <class D, class Call>
void traced(const D& device, Event event, const Call& call) {
  Trace* trace = device.active_trace();
  if (!trace) return call();
  device.synchronize();
  const double start = now();
  trace->open_call(1);
  try {
    call();
  } catch (...) {
    trace->open_call(-1);
    throw;
  }
  trace->open_call(-1);
  device.synchronize();
  event.seconds = now() - start;
  trace->record(std::move(event));
}

}  // namespace detail

/// A device is a context, cheap to copy, with these kernels in float and double. The DSL has checked shapes and
/// overlap, and passes no empty block. beta = 0 means that the output is not read.
template <class D>
concept Device = std::derived_from<D, detail::Context> &&
    requires(const D device, detail::Block<double> X, double a, bool flag, Rng rng, detail::Reduce how) {
  { D::addressable } -> std::convertible_to<bool>;  // whether the host may touch its memory
  { device.allocate(std::size_t{}) } -> std::same_as<detail::Buffer>;
  { device.threads() } -> std::convertible_to<int>;  // for work on the host
  device.trim();                                     // frees memory kept for reuse
  device.synchronize();
  device.upload(X, X);                     // host to device
  device.download(X, X);                   // device to host
  device.fill(a, a, X);                    // X = one value off the diagonal, another on it
  device.randn(rng, Index{}, X);           // column j takes the draws from rng.drawn + j*stride
  device.axpby(a, X, flag, a, X);          // Y = alpha op(X) + beta Y
  device.scale(X, flag, flag, X);          // Y = Y diag(d) or diag(d) Y, or with the inverse of diag(d)
  device.reduce(how, X, X);                // one number for each column
  device.gemm(a, X, flag, X, flag, a, X);  // C = alpha op(A) op(B) + beta C
  device.syrk(a, X, X);                    // W = alpha Q'Q, both triangles
  device.trsm(X, flag, X);                 // Q = Q inv(op(L)), L lower triangular
  device.rotate(X, X);                     // the first columns of Q = Q U
};

}  // namespace tsvd
