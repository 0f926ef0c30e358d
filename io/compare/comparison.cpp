// The verdict on a run, and the runs as data.
#include <tsvd/io/compare/comparison.hpp>

#include <tsvd/algorithms/problems/accuracy.hpp>
#include <tsvd/io/results/output.hpp>
#include <tsvd/io/results/write.hpp>

namespace tsvd {
namespace detail {
namespace {

Accuracy accuracy_of(const Run& run, const Yardstick& yardstick, double epsilon) {
  const Index k = std::ssize(run.values);
  const Shape shape{.m = yardstick.long_side, .n = k, .entries = 0, .block = 1, .epsilon = epsilon};
  return {shape, k, run.tol};
}

double norm_beside(const std::vector<double>& values, const Yardstick& yardstick) {
  return std::max({yardstick.norm, std::ranges::max(values), -std::ranges::min(values)});
}

bool meets_tolerance(const Run& run, const Yardstick& yardstick, double epsilon) {
  const Accuracy accuracy = accuracy_of(run, yardstick, epsilon);
  const double sigma_1 = norm_beside(run.values, yardstick);
  for (std::size_t i = 0; i < run.values.size(); ++i) {
    const double at_floor = accuracy.relative(accuracy.floor(sigma_1), run.values[i], sigma_1);
    if (!(run.report.residuals[i] <= std::max(run.tol, at_floor))) return false;
  }
  return true;
}

std::string first_cells(const Run& run) {
  return fmt::format("{},{},{}", csv_text(run.matrix), csv_text(run.strategy), run.seed);
}

/// Nothing for a number that is not known.
std::string number_cell(double x) { return std::isnan(x) ? "" : fmt::format("{}", x); }

std::string runs_as_csv(const std::vector<Run>& runs) {
  std::vector<std::string> settings;
  for (const Run& run : runs)
    for (const auto& [name, value] : run.settings)
      if (std::ranges::count(settings, name) == 0) settings.push_back(name);

  std::string text =
      "matrix,strategy,seed,products,restarts,seconds,residual,converged,"
      "search_products,passes,unrestarted,dropped,error,skew,failure,tol";
  for (const std::string& name : settings) text += "," + csv_text(name);
  for (const Run& run : runs) {
    const Report& report = run.report;
    text += fmt::format("\n{},{},{},{},{},{},{},{},{},{},{},{},{},{}", first_cells(run), report.products,
                        report.restarts, run.seconds, number_cell(run.values.empty() ? NAN : worst(report.residuals)),
                        report.converged, report.search_products, report.passes,
                        number_cell(run.unrestarted > 0 ? static_cast<double>(run.unrestarted) : NAN), report.dropped,
                        number_cell(run.error), number_cell(run.skew), csv_text(run.failure), run.tol);
    for (const std::string& name : settings) {
      const auto setting = std::ranges::find(run.settings, name, &Named<std::string>::name);
      text += "," + (setting == run.settings.end() ? "" : csv_text(setting->thing));
    }
  }
  return text + "\n";
}

std::string histories_as_csv(const std::vector<Run>& runs) {
  std::string text = "matrix,strategy,seed,cycle,products,seconds,converged,residual\n";
  for (const Run& run : runs)
    for (const Progress& test : run.report.history)
      text += fmt::format("{},{},{},{},{},{}\n", first_cells(run), test.cycle, test.products, test.seconds,
                          test.converged, worst(test.residuals));
  return text;
}

}  // namespace

std::vector<double> wanted_of(std::vector<double> values, Index k, Which which) {
  std::ranges::sort(values, std::greater<>());
  if (which == Which::largest_magnitude || which == Which::smallest_magnitude)
    std::ranges::stable_sort(values, std::greater<>(), [](double value) { return std::abs(value); });
  const Index from_end = which == Which::both_ends                                        ? k / 2
                         : which == Which::smallest || which == Which::smallest_magnitude ? k
                                                                                          : 0;
  values.erase(values.begin() + (k - from_end), values.end() - from_end);
  std::ranges::sort(values, std::greater<>());
  return values;
}

void report_residuals(Run& run, const std::vector<double>& norms, const Yardstick& yardstick) {
  const Accuracy accuracy = accuracy_of(run, yardstick, yardstick.epsilon);
  const double sigma_1 = norm_beside(run.values, yardstick);
  for (std::size_t i = 0; i < norms.size(); ++i)
    run.report.residuals.push_back(accuracy.relative(norms[i], run.values[i], sigma_1));
  run.report.converged = meets_tolerance(run, yardstick, yardstick.epsilon);
  run.report.hint = run.report.converged ? "" : "a residual is above the tolerance";
}

void judge(Run& run, const Yardstick& yardstick, double epsilon) {
  // Values agree only as far as the coarser of the run and the reference. Residuals and skew are the run's alone.
  const Accuracy accuracy = accuracy_of(run, yardstick, std::max(epsilon, yardstick.epsilon));
  const std::vector<double>& reference = yardstick.reference;
  std::vector<double> values = run.values;
  std::ranges::sort(values, std::greater<>());
  const double sigma_1 = reference.empty() ? 0 : norm_beside(reference, yardstick);
  std::string wrong;
  for (std::size_t i = 0; i < reference.size(); ++i) {
    const double error = std::abs(values[i] - reference[i]);
    run.error = std::fmax(run.error, accuracy.relative(error, reference[i], sigma_1));
    if (wrong.empty() && error > run.tol * std::abs(reference[i]) + accuracy.floor(sigma_1))
      wrong = fmt::format("value {} is {:.9g}, not {:.9g}", i + 1, values[i], reference[i]);
  }

  // Vectors that come from u = A v / sigma are orthogonal only to about the tolerance.
  const double most_skew = std::max(10 * run.tol, 1000 * epsilon);
  if (!run.report.converged)
    run.failure = "not converged: " + run.report.hint;
  else if (!meets_tolerance(run, yardstick, epsilon))
    run.failure = "its stopping rule left a residual above the tolerance";
  else if (!wrong.empty())
    run.failure = wrong;
  else if (!(run.skew <= most_skew))
    run.failure = fmt::format("the vectors are off orthonormal by {:.0e}", run.skew);
}

void require_writable(const std::string& stem) { const Replacement never_committed(stem + ".csv"); }

Seeds runs_of(const std::vector<Run>& runs, const std::string& matrix, const std::string& entrant) {
  Seeds seeds;
  for (const Run& run : runs)
    if (run.matrix == matrix && run.strategy == entrant) seeds.push_back(&run);
  return seeds;
}

Index failures_of(const std::vector<Run>& runs, const std::string& entrant) {
  return std::ranges::count_if(runs, [&](const Run& run) { return run.strategy == entrant && !run.failure.empty(); });
}

std::vector<std::string> names_in(const std::vector<Run>& runs, std::string Run::*field) {
  std::vector<std::string> names;
  for (const Run& run : runs)
    if (std::ranges::count(names, run.*field) == 0) names.push_back(run.*field);
  return names;
}

Spread::Spread(std::vector<double> samples) {
  std::erase_if(samples, [](double x) { return std::isnan(x); });
  if (samples.empty()) return;
  std::ranges::sort(samples);
  least = samples.front();
  median = (samples[samples.size() / 2] + samples[(samples.size() - 1) / 2]) / 2;
  most = samples.back();
}

}  // namespace detail

void Comparison::write(const std::string& stem) const {
  detail::Replacement csv(stem + ".csv");
  detail::Replacement histories(stem + "-history.csv");
  detail::Replacement picture(stem + ".svg");
  detail::Replacement profile(stem + "-profile.svg");
  csv.write(detail::runs_as_csv(runs));
  histories.write(detail::histories_as_csv(runs));
  picture.write(detail::svg(detail::residual_charts(runs)));
  profile.write(detail::svg({detail::performance_profile(runs)}));
  for (detail::Replacement* file : {&csv, &histories, &picture, &profile}) file->commit();
}

}  // namespace tsvd
