// The processes that share one solve. Each holds some rows of the long side, and all of the short side.
// Everything here is collective: all ranks must make the same calls in the same order. Null ranks mean one process.
//
// A rank that fails would leave the others waiting. So every exchange begins with a roll call, and a rank that has
// failed anywhere inside `collectively` answers the next one with its failure. All then throw.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include <tsvd/lib/block.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd::detail {

/// An exception as it travels. Its size is fixed, since memory may be what has failed.
struct Failure {
  enum class Kind { input, too_large, other };
  Kind kind;
  std::array<char, 4096> message;
};

/// What a rank gets of its node.
struct NodeShare {
  Index ranks;  ///< on the node
  int threads;  ///< for this one
};

struct Ranks {
  virtual ~Ranks() = default;
  /// The failure of the first rank that brings one.
  virtual std::optional<Failure> roll_call(const std::optional<Failure>& own) const = 0;
  virtual NodeShare share_of_node() const = 0;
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

/// A roll call by a rank that has not failed. Throws another's failure, as InputError, TooLarge or std::runtime_error.
void check_other_ranks(const Ranks& ranks);

/// For a handler: tells the other ranks of the exception, unless they know.
void share_exception(const Ranks& ranks);

/// Makes the next exception news, even if it is the last one thrown again.
void forget_shared_exception();

/// Runs `job` on every rank. If it throws on any, it does on all.
template <class Job>
void collectively(const Ranks* ranks, const Job& job) {
  if (ranks) forget_shared_exception();
  try {
    job();
  } catch (...) {
    if (ranks) share_exception(*ranks);
    throw;
  }
  if (ranks) check_other_ranks(*ranks);
}

/// The same for a job that makes a value.
template <class Job>
auto made_collectively(const Ranks* ranks, const Job& job) {
  std::optional<decltype(job())> made;
  collectively(ranks, [&] { made.emplace(job()); });
  return std::move(*made);
}

bool on_any_rank(const Ranks* ranks, bool holds);

/// How two ranks' numbers become one.
enum class Combine { sum, min, max, hypot };

/// Combines each x[i] over the ranks, in rank order.
void combine_over_ranks(const Ranks* ranks, Combine how, std::vector<double>& x);
/// The same for one number.
double combine_over_ranks(const Ranks* ranks, Combine how, double x);

/// Refuses numbers that differ between the ranks, which would send them different ways.
template <class... Numbers>
void require_same_on_all(const Ranks* ranks, std::string_view what, Numbers... numbers) {
  if (!ranks) return;
  std::vector<double> most{static_cast<double>(numbers)...};
  const std::vector<double> own = most;
  combine_over_ranks(ranks, Combine::max, most);
  require(!on_any_rank(ranks, own != most), "the ranks differ in {}", what);
}

}  // namespace tsvd::detail
