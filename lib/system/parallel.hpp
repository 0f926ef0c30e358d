// Running the parts of a job on several threads.
#pragma once

#include <algorithm>
#include <exception>
#include <functional>

#include <tsvd/lib/block.hpp>
#include <tsvd/lib/interrupt.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {

/// Runs job(0) ... job(parts - 1), on a thread for each that can be had, and rethrows the first part's exception.
/// Work is cut by `parts` alone, so that the bits do not depend on who runs them.
void parallel(Index parts, const std::function<void(Index)>& job);

/// Whether this is inside one of several parts of a job.
bool in_parallel();

/// How many threads that many entries are worth. Inside a job that is always one.
inline Index parts_for(double entries, int threads) {
  constexpr double entries_per_thread = 32768;  // waking a thread costs as much as touching tens of thousands
  const double most = in_parallel() ? 1 : threads;
  return static_cast<Index>(std::clamp(entries / entries_per_thread, 1.0, most));
}

/// Runs job(part, first, count) on equal ranges of [0, size) that start at multiples of `grain`. Some may be empty.
template <class Job>
void parallel_ranges(Index parts, Index size, Index grain, const Job& job) {
  if (parts == 1) {
    job(0, 0, size);
    return;
  }
  const Index share = round_up(ceil_div(size, parts), grain);
  parallel(parts, [&](Index part) {
    const Index first = std::min(size, part * share);
    job(part, first, std::min(share, size - first));
  });
}

}  // namespace tsvd::detail
