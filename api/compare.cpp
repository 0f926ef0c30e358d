#include <tsvd/api/compare.hpp>

#include <span>

#include <tsvd/api/fronts/output.hpp>
#include <tsvd/lib/io/write.hpp>

namespace tsvd {
namespace {

using Run = Comparison::Run;

constexpr std::string_view table_row = "{:24} {:12} {:24} {:28} {:28} {}\n";

double products_of(const Run& run) { return static_cast<double>(run.report.products); }
double seconds_of(const Run& run) { return run.seconds; }
double residual_of(const Run& run) { return detail::worst(run.report.residuals); }

/// The median, the least and the largest of a measure over the runs, in a format that takes those three.
std::string spread(std::span<const Run> runs, double (*measure)(const Run&), std::string_view format) {
  std::vector<double> x;
  for (const Run& run : runs) x.push_back(measure(run));
  std::sort(x.begin(), x.end());
  const double median = (x[x.size() / 2] + x[(x.size() - 1) / 2]) / 2;
  return fmt::format(fmt::runtime(format), median, x.front(), x.back());
}

/// The table's row for runs that differ only in their seeds.
std::string summarize(std::span<const Run> runs) {
  const auto converged = std::ranges::count_if(runs, [](const Run& run) { return run.report.converged; });
  const std::string products = spread(runs, products_of, "{:.0f} ({:.0f} to {:.0f})");
  const std::string seconds = spread(runs, seconds_of, "{:.4f} ({:.4f} to {:.4f})");
  const std::string residual = spread(runs, residual_of, "{:.0e} ({:.0e} to {:.0e})");
  return fmt::format(table_row, runs.front().matrix, runs.front().strategy, products, seconds, residual,
                     fmt::format("{} of {}", converged, runs.size()));
}

std::string as_csv(const std::vector<Run>& runs) {
  std::string text = "matrix,strategy,seed,products,restarts,seconds,residual,converged\n";
  for (const Run& run : runs)
    text +=
        fmt::format("{},{},{},{},{},{},{},{}\n", detail::csv_text(run.matrix), detail::csv_text(run.strategy), run.seed,
                    run.report.products, run.report.restarts, run.seconds, residual_of(run), run.report.converged);
  return text;
}

/// A chart for each matrix, with a curve for each run.
std::vector<detail::Chart> as_charts(const std::vector<Run>& runs) {
  std::vector<detail::Chart> charts;
  for (const Run& run : runs) {
    if (charts.empty() || charts.back().title != run.matrix)
      charts.push_back(
          {.title = run.matrix, .x_label = "products", .y_label = "worst residual (estimate)", .log_y = true});
    charts.back().series.push_back(detail::convergence(run.strategy, run.report));
  }
  return charts;
}

}  // namespace

std::vector<Named<Strategy>> stock_strategies_and(const std::vector<Named<Strategy>>& yours) {
  std::vector<Named<Strategy>> all;
  for (const auto& [name, strategy] : detail::stock_restarts) all.push_back({std::string(name), strategy});
  all.insert(all.end(), yours.begin(), yours.end());
  return all;
}

std::string Comparison::table() const {
  std::string text = fmt::format(table_row, "matrix", "strategy", "products", "seconds", "worst residual", "converged");
  auto first = runs.begin();
  while (first != runs.end()) {
    const auto differs = [&](const Run& run) { return run.matrix != first->matrix || run.strategy != first->strategy; };
    const auto last = std::find_if(first, runs.end(), differs);
    text += summarize({first, last});
    first = last;
  }
  return text;
}

void Comparison::write(const std::string& stem) const {
  detail::Replacement csv(stem + ".csv");
  detail::Replacement picture(stem + ".svg");
  csv.write(as_csv(runs));
  picture.write(detail::svg(as_charts(runs)));
  csv.commit();
  picture.commit();
}

}  // namespace tsvd
