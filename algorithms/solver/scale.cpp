#include <tsvd/algorithms/solver/scale.hpp>

#include <tsvd/algorithms/solver/verdict.hpp>

namespace tsvd::detail {

Rank PowerOfTwo::of(Rank rank) const {
  if (rank.by_threshold()) rank.level = std::ldexp(rank.level, exponent);
  return rank;
}

Options PowerOfTwo::of(Options options) const {
  if (exponent == 0) return options;
  if (options.allowed)
    options.allowed = [*this, rule = std::move(options.allowed)](double sigma, double sigma_1, double tol) {
      return std::ldexp(rule(undone(sigma), undone(sigma_1), tol), exponent);
    };
  if (options.watch)
    options.watch = [*this, watch = std::move(options.watch)](Progress progress) {
      undo(progress);
      watch(progress);
    };
  return options;
}

void PowerOfTwo::undo(Progress& progress) const {
  for (double& value : progress.values) value = undone(value);
}

void PowerOfTwo::undo(Report& report) const {
  for (Progress& progress : report.history) undo(progress);
  report.norm = undone(report.norm);
  if (const std::size_t at = report.hint.find(norm_in_hint); at != std::string::npos)
    report.hint.replace(at, norm_in_hint.size(), fmt::format("{:.3g}", report.norm));
}

}  // namespace tsvd::detail
