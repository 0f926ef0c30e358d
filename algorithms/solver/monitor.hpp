#pragma once

#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/algorithms/solver/result.hpp>

namespace tsvd::detail {

/// The solve as its caller sees it, over all attempts: the history, the limit on restarts, and cancelling.
class Monitor {
 public:
  Monitor(const Plan& plan, Report& report) : plan_(plan), report_(report) {}

  /// Asks the caller whether to go on. Once cancelled, a solve stays so.
  void poll() { cancelled_ = cancelled_ || (plan_.options.cancel && plan_.options.cancel()); }
  bool cancelled() const { return cancelled_; }

  Index restarts() const { return report_.restarts; }
  void count_restart() { ++report_.restarts; }
  bool out_of_restarts() const { return report_.restarts >= plan_.tuning.max_restarts; }

  void count_search(Index products) { report_.search_products += products; }
  void count_dropped(double size) { report_.dropped += size; }

  /// Adds a convergence test to the history, and shows it to the caller.
  void record(Progress progress, Index products) {
    progress.cycle = report_.restarts;
    progress.products = products;
    progress.seconds = now() - started_;
    report_.history.push_back(std::move(progress));
    if (plan_.options.watch) plan_.options.watch(report_.history.back());
  }

 private:
  const Plan& plan_;
  Report& report_;
  double started_ = now();
  bool cancelled_ = false;
};

}  // namespace tsvd::detail
