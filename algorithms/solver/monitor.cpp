#include <tsvd/algorithms/solver/monitor.hpp>

namespace tsvd::detail {

bool Monitor::test_due(Index size, Index locked) {
  // Costs in flops of a dense kernel. A sparse entry, and LAPACK on a small matrix, run several times slower.
  const auto j = static_cast<double>(size);
  const double test = (25 * j + 2000) * j * j;
  work_ += flops(8, plan_.shape.entries, plan_.b) + flops(4 * (size + locked), plan_.shape.n, plan_.b);
  ++steps_;
  if (size + locked < plan_.rank.k) return false;
  // A named method's counts are compared, so it does not run on to save a test.
  const bool affordable = work_ >= 3 * test || plan_.options.method != Method::automatic;
  return work_ >= 20 * test || (steps_ >= next_test_ && affordable);
}

void Monitor::tested(const Convergence& convergence, Index products) {
  // The distance falls ever more slowly as values converge one by one, so this errs on the early side.
  const double rate =
      (last_distance_ - convergence.distance()) / static_cast<double>(std::max<Index>(1, steps_ - last_test_));
  const double longest = static_cast<double>(steps_) / 3;
  next_test_ =
      steps_ + static_cast<Index>(rate > 0 ? std::min(longest, 0.7 * convergence.distance() / rate) : longest / 2);
  last_test_ = steps_, last_distance_ = convergence.distance(), work_ = 0;

  Progress& progress = report_.history.emplace_back(convergence.progress());
  progress.cycle = report_.restarts, progress.products = products, progress.seconds = now() - started_;
  if (plan_.options.watch) plan_.options.watch(progress);
}

}  // namespace tsvd::detail
