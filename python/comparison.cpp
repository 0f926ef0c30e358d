// tsvd.compare runs its entrants in Python. Their runs, as dictionaries, are judged and shown by the code that C++
// uses.
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <tsvd/api/comparison.hpp>

#include "comparison.hpp"

namespace tsvd::python {
namespace {

namespace nb = nanobind;

template <class Value>
void read(nb::handle from, const char* key, Value& field) {
  field = nb::cast<Value>(from[key]);
}

Progress progress_from(nb::handle from) {
  Progress test;
  read(from, "cycle", test.cycle);
  read(from, "products", test.products);
  read(from, "seconds", test.seconds);
  read(from, "converged", test.converged);
  test.residuals = {nb::cast<double>(from["residual"])};
  return test;
}

detail::Run run_from(nb::handle from) {
  detail::Run run{};
  read(from, "matrix", run.matrix);
  read(from, "entrant", run.strategy);
  read(from, "seed", run.seed);
  read(from, "seconds", run.seconds);
  read(from, "tol", run.tol);
  read(from, "values", run.values);
  read(from, "error", run.error);
  read(from, "skew", run.skew);
  read(from, "unrestarted", run.unrestarted);
  read(from, "failure", run.failure);
  read(from, "residuals", run.report.residuals);
  read(from, "converged", run.report.converged);
  read(from, "hint", run.report.hint);
  read(from, "products", run.report.products);
  read(from, "search_products", run.report.search_products);
  read(from, "passes", run.report.passes);
  read(from, "restarts", run.report.restarts);
  read(from, "dropped", run.report.dropped);
  for (const nb::handle test : from["history"]) run.report.history.push_back(progress_from(test));
  for (const auto [name, value] : nb::cast<nb::dict>(from["settings"]))
    run.settings.push_back({nb::cast<std::string>(name), nb::str(value).c_str()});
  return run;
}

Comparison comparison_from(const nb::list& runs) {
  Comparison all;
  for (const nb::handle run : runs) all.runs.push_back(run_from(run));
  return all;
}

/// Completes the run. `norms` are the residual norms of a function's triplets.
void judge(const nb::dict& given, const std::optional<std::vector<double>>& norms, const std::vector<double>& reference,
           double epsilon, Index long_side, double norm) {
  const detail::Yardstick yardstick{.reference = reference, .epsilon = epsilon, .long_side = long_side, .norm = norm};
  detail::Run run = run_from(given);
  if (norms) detail::report_residuals(run, *norms, yardstick);
  detail::judge(run, yardstick);
  given["residuals"] = run.report.residuals;
  given["converged"] = run.report.converged;
  given["error"] = run.error;
  given["failure"] = run.failure;
}

nb::dict chart_as_dict(const detail::Chart& chart) {
  nb::list all;
  for (const detail::Series& series : chart.series)
    all.append(nb::make_tuple(series.name, series.x, series.y, series.low, series.high));
  nb::dict out;
  out["title"] = chart.title;
  out["x_label"] = chart.x_label;
  out["y_label"] = chart.y_label;
  out["log_y"] = chart.log_y;
  out["tolerances"] = chart.tolerances;
  out["series"] = all;
  return out;
}

/// Returns (the residual charts, the profile).
nb::tuple charts(const nb::list& runs) {
  const Comparison all = comparison_from(runs);
  nb::list residuals;
  for (const detail::Chart& chart : detail::residual_charts(all.runs)) residuals.append(chart_as_dict(chart));
  return nb::make_tuple(residuals, chart_as_dict(detail::performance_profile(all.runs)));
}

}  // namespace

void add_comparison(nb::module_& m) {
  m.def("judge", judge, nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
  m.def("wanted_of", [](const std::vector<double>& values, Index k, const std::string& which) {
    return detail::wanted_of(values, k, which_named(which));
  });
  m.def("table", [](const nb::list& runs) { return comparison_from(runs).table(); });
  m.def("write", [](const nb::list& runs, const std::string& stem) { comparison_from(runs).write(stem); });
  m.def("require_writable", detail::require_writable);
  m.def("charts", charts);
}

}  // namespace tsvd::python
