#include <tsvd/algorithms/solver/monitor.hpp>

#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// How many triplets can be finished and measured in a few tenths of a second.
Index quickly_finished(const Shape& shape) {
  constexpr double allowed_flops = 1e10;
  constexpr double products = 1.5;        // in Lanczos steps: one for U, and two for the residuals
  constexpr double fresh_entry = 200;     // a page that is touched for the first time, in flops for each entry
  constexpr double orthogonalizing = 12;  // for each pair of vectors, with the rotation
  const auto length = static_cast<double>(shape.m + shape.n);
  const double linear = products * shape.costs.matrix_entry * static_cast<double>(shape.entries) + fresh_entry * length;
  const double quadratic = orthogonalizing * length;
  const double count = (std::sqrt(linear * linear + 4 * quadratic * allowed_flops) - linear) / (2 * quadratic);
  return std::max<Index>(1, static_cast<Index>(count));
}

}  // namespace

bool Monitor::poll() {
  const Options& options = request_.options;
  if (cancelled_ || !options.cancel) return cancelled_;
  cancelled_ = on_any_rank(ranks_, options.cancel());
  ends_at_once_ = cancelled_ && on_any_rank(ranks_, now() - started_ < options.quick_cancel_seconds);
  return cancelled_;
}

Index Monitor::time_for(Index count) const {
  return ends_at_once_ ? std::min(count, quickly_finished(request_.shape)) : count;
}

void Monitor::count_restart(Index degree) {
  ++report_.restarts;
  spent_ += request_.options.max_restarts ? degree : 1;
}

void Monitor::record_test(Progress progress) {
  constexpr Index tests_ahead = 256;      // enough for the request to be checked even if k is 1
  constexpr Index numbers_per_test = 32;  // beside the values and residuals, with the vectors' overhead
  progress.cycle = report_.restarts;
  progress.products = counts().products;
  progress.seconds = now() - started_;
  if (report_.history.size() % tests_ahead == 0 && !report_.history.empty())
    require_memory(bytes_of<double>(2 * progress.values.size() + numbers_per_test, tests_ahead), "the history");
  report_.history.push_back(std::move(progress));
  if (request_.options.watch) request_.options.watch(report_.history.back());
}

void Monitor::record_route(std::string name, std::string end) {
  const Index before = std::exchange(routes_products_, counts().products);
  report_.routes.push_back({std::move(name), std::move(end), routes_products_ - before});
}

void Monitor::record_route(const Request& request, const Route& route, const Outcome& outcome) {
  record_route(name_of(request, route, outcome), end_of(outcome));
  report_.method = method_of(request, route);
  report_.block = route.block;
  report_.basis = outcome.basis;
  if (has_vectors(outcome.ending)) conclude(Verdict(request, route, outcome));
}

void Monitor::conclude(const Verdict& verdict) {
  report_.converged = verdict.converged();
  report_.norm = verdict.sigma_1();
  report_.hint = verdict.hint(report_.restarts);
}

}  // namespace tsvd::detail
