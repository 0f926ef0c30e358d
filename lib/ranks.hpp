// The processes that share one solve. Each holds some rows of the long side, and all of the short side.
// Everything here is collective: all ranks must make the same calls in the same order. Null ranks mean one process.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include <tsvd/lib/block.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd::detail {

struct Ranks {
  virtual ~Ranks() = default;
  /// Replaces x by its sum over the ranks, the same bits on each.
  virtual void sum(double* x, Index count) const = 0;
  /// Replaces x by rank 0's.
  virtual void broadcast(double* x, Index count) const = 0;
  /// The same ranks, once each has told the size of its part and how many threads it computes on; 0 for a GPU.
  virtual std::shared_ptr<const Ranks> holding(Index rows, Index cols, int threads) const = 0;

  Index rank = 0;
  Index size = 1;
  Index first_row = 0;
  Index local_rows = 0;
  Index total_rows = 0;
  bool alike = true;  ///< whether equal inputs give equal bits on every rank
};

/// An error that every rank has thrown.
struct SharedError : InputError {
  using InputError::InputError;
};

/// Runs `job` on every rank. If it refuses its input on any, all throw the first one's message, so that none is left
/// waiting.
void collectively(const Ranks* ranks, const std::function<void()>& job);

/// How two ranks' numbers become one.
enum class Combine { sum, min, max, hypot };

/// Combines each x[i] over the ranks, in rank order.
void combine_over_ranks(const Ranks* ranks, Combine how, std::vector<double>& x);
/// The same for one number.
double combine_over_ranks(const Ranks* ranks, Combine how, double x);

}  // namespace tsvd::detail
