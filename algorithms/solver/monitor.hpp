#pragma once

#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/algorithms/solver/result.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {

/// The solve as its caller sees it, over all attempts: the history, the limit on restarts, and cancelling.
class Monitor {
 public:
  Monitor(const Plan& plan, Report& report, const Ranks* ranks) : plan_(plan), report_(report), ranks_(ranks) {}

  /// Asks the caller whether to go on. Once cancelled, on any rank, a solve stays so on all.
  void poll() {
    if (cancelled_ || !plan_.options.cancel) return;
    cancelled_ = on_any_rank(ranks_, plan_.options.cancel());
    in_haste_ = cancelled_ && on_any_rank(ranks_, now() - started_ < plan_.options.quick_cancel_seconds);
  }
  bool cancelled() const { return cancelled_; }
  bool in_haste() const { return in_haste_; }

  /// How many of that many vectors there is time to finish.
  Index time_for(Index count) const { return in_haste_ ? std::min(count, plan_.tuning.quick_finish_count()) : count; }

  Index restarts() const { return report_.restarts; }
  /// Against the caller's limit, a cycle on a filter counts as the `degree` plain ones whose products it takes.
  void count_restart(Index degree = 1) {
    ++report_.restarts;
    spent_ += plan_.options.max_restarts ? degree : 1;
  }
  bool out_of_restarts() const { return spent_ >= plan_.tuning.max_restarts; }

  void count_search(Index products) { report_.search_products += products; }
  void count_dropped(double size) { report_.dropped += size; }

  /// Adds a convergence test to the history, and shows it to the caller.
  void record(Progress progress, Index products) {
    progress.cycle = report_.restarts;
    progress.products = products;
    progress.seconds = now() - started_;
    constexpr Index tests_ahead = 256;      // enough for the request to be checked even if k is 1
    constexpr Index numbers_per_test = 32;  // beside the values and residuals, with the vectors' overhead
    if (report_.history.size() % tests_ahead == 0 && !report_.history.empty())
      require_memory(bytes_of<double>(2 * progress.values.size() + numbers_per_test, tests_ahead), "the history");
    report_.history.push_back(std::move(progress));
    if (plan_.options.watch) plan_.options.watch(report_.history.back());
  }

 private:
  const Plan& plan_;
  Report& report_;
  const Ranks* ranks_;
  double started_ = now();
  Index spent_ = 0;  // of the limit on restarts
  bool cancelled_ = false;
  bool in_haste_ = false;
};

}  // namespace tsvd::detail
