#include <tsvd/api/compare.hpp>

#include <tsvd/api/fronts/output.hpp>
#include <tsvd/lib/io/write.hpp>

namespace tsvd {

using detail::worst;

std::vector<Named<Strategy>> stock_strategies_and(const std::vector<Named<Strategy>>& yours) {
  std::vector<Named<Strategy>> all;
  for (const char* name : {"explicit", "thick", "dynamic", "harmonic"}) all.push_back({name, restarts::named(name)});
  all.insert(all.end(), yours.begin(), yours.end());
  return all;
}

std::string Comparison::table() const {
  constexpr std::string_view row = "{:24} {:12} {:24} {:28} {:28} {}\n";
  std::string text = fmt::format(row, "matrix", "strategy", "products", "seconds", "worst residual", "converged");
  for (auto first = runs.begin(); first != runs.end();) {
    const auto last = std::find_if(first, runs.end(), [&](const Run& run) {
      return run.matrix != first->matrix || run.strategy != first->strategy;
    });
    const auto spread = [&](std::string_view format, const auto& measure) {
      std::vector<double> x;
      std::transform(first, last, std::back_inserter(x), measure);
      std::sort(x.begin(), x.end());
      return fmt::format(fmt::runtime(format), (x[x.size() / 2] + x[(x.size() - 1) / 2]) / 2, x.front(), x.back());
    };
    text += fmt::format(
        row, first->matrix, first->strategy,
        spread("{:.0f} ({:.0f} to {:.0f})", [](const Run& run) { return run.report.products; }),
        spread("{:.4f} ({:.4f} to {:.4f})", [](const Run& run) { return run.seconds; }),
        spread("{:.0e} ({:.0e} to {:.0e})", [](const Run& run) { return worst(run.report.residuals); }),
        fmt::format("{} of {}", std::count_if(first, last, [](const Run& run) { return run.report.converged; }),
                    last - first));
    first = last;
  }
  return text;
}

void Comparison::write(const std::string& stem) const {
  detail::Replacement csv(stem + ".csv"), picture(stem + ".svg");
  std::vector<detail::Chart> charts;
  csv.write("matrix,strategy,seed,products,restarts,seconds,residual,converged\n");
  for (const auto& [matrix, strategy, seed, seconds, report] : runs) {
    csv.write(fmt::format("{},{},{},{},{},{},{},{}\n", detail::csv_text(matrix), detail::csv_text(strategy), seed,
                          report.products, report.restarts, seconds, worst(report.residuals), report.converged));
    if (charts.empty() || charts.back().title != matrix)
      charts.push_back({matrix, "products", "worst residual (estimate)", true});
    charts.back().series.push_back(detail::convergence(strategy, report));
  }
  picture.write(detail::svg(charts));
  csv.commit(), picture.commit();
}

}  // namespace tsvd
