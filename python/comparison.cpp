// tsvd.compare, on the contest that C++ uses. Its runs are plain dictionaries in Python.
#include "comparison.hpp"

#include <tsvd/io/compare/compare.hpp>
#include <tsvd/io/results/plot.hpp>

#include "job.hpp"

namespace tsvd::python {
namespace {

/// Calls visit(key, field) for each plain field of a run.
template <class Visit>
void for_each_field(detail::Run& run, const Visit& visit) {
  visit("matrix", run.matrix);
  visit("entrant", run.strategy);
  visit("seed", run.seed);
  visit("seconds", run.seconds);
  visit("tol", run.tol);
  visit("values", run.values);
  visit("error", run.error);
  visit("skew", run.skew);
  visit("unrestarted", run.unrestarted);
  visit("failure", run.failure);
  visit("residuals", run.report.residuals);
  visit("converged", run.report.converged);
  visit("hint", run.report.hint);
  visit("products", run.report.products);
  visit("search_products", run.report.search_products);
  visit("passes", run.report.passes);
  visit("restarts", run.report.restarts);
  visit("dropped", run.report.dropped);
}

template <class Visit>
void for_each_field(Progress& test, const Visit& visit) {
  visit("cycle", test.cycle);
  visit("products", test.products);
  visit("seconds", test.seconds);
  visit("converged", test.converged);
}

template <class Record>
Record fields_from(nb::handle from) {
  Record record{};
  for_each_field(record, [&]<class Value>(const char* key, Value& field) { field = nb::cast<Value>(from[key]); });
  return record;
}

template <class Record>
nb::dict fields_of(Record& record) {
  nb::dict out;
  for_each_field(record, [&](const char* key, const auto& field) { out[key] = field; });
  return out;
}

detail::Run run_from(nb::handle from) {
  auto run = fields_from<detail::Run>(from);
  for (const nb::handle test : from["history"]) {
    run.report.history.push_back(fields_from<Progress>(test));
    run.report.history.back().residuals = {nb::cast<double>(test["residual"])};
  }
  for (const auto [name, value] : nb::cast<nb::dict>(from["settings"]))
    run.settings.push_back({nb::cast<std::string>(name), nb::str(value).c_str()});
  return run;
}

nb::dict run_as_dict(detail::Run run) {
  nb::list history;
  for (Progress& test : run.report.history) {
    const nb::dict fields = fields_of(test);
    fields["residual"] = detail::worst(test.residuals);
    history.append(fields);
  }
  const nb::dict settings;
  for (const auto& [name, value] : run.settings) settings[name.c_str()] = value;
  nb::dict out = fields_of(run);
  out["history"] = history;
  out["settings"] = settings;
  return out;
}

/// Our solver, as `svd` would run on that matrix with those keywords.
template <Scalar T>
detail::Stock stock_in(const nb::object& A, const nb::dict& args) {
  const detail::Job job = make_job(args);
  const auto solve = [A, args, job](Index k, const Options& options) {
    detail::Job own = job;
    own.rank = k;
    own.options = options;
    own.options.threads = job.options.threads;
    const detail::AnyMatrix<T> matrix = borrow_matrix<T>(A);
    return without_gil([&] {
      const detail::Answer<T> answer = detail::run(matrix, own);
      return detail::attempt_of(answer.result, answer.seconds);
    });
  };
  return {.single = std::same_as<T, float>,
          .precision = detail::epsilon<T>,
          .threads = detail::thread_count(job.options.threads),
          .device = job.device == "cuda" ? "cuda" : "cpu",
          .solve = solve};
}

detail::Stock stock_of(const nb::object& A, bool single, const nb::dict& args) {
  return single ? stock_in<float>(A, args) : stock_in<double>(A, args);
}

template <Scalar T>
Matrix<T, Cpu> copy_on(const Cpu& cpu, nb::handle array) {
  const Input<T> from = borrow_dense<T>(array);
  Matrix<T, Cpu> X(cpu, from.rows(), from.cols());
  copy_from(array, X);
  return X;
}

/// Runs function(times, k, tol, seed), where times(X, adjoint) is a counted product. It returns U, s as a column, and
/// V.
template <Scalar T>
detail::Attempt attempt_of_function(nb::handle function, nb::handle A, int threads, Index k, const detail::Run& run) {
  const Cpu cpu(threads);
  const detail::AnyMatrix<T> matrix = borrow_matrix<T>(A);
  const auto* const tiles = std::get_if<detail::RowTiles<T>>(&matrix);
  const Operator<T, Cpu> op = tiles ? detail::tiled_operator(cpu, *tiles)
                                    : detail::callback_operator(cpu, std::get<detail::Callbacks<T, Cpu>>(matrix));
  const auto solver = [&](const Operator<T, Cpu>& counted, Index count, double tol, std::uint64_t seed) {
    const auto times = [counted](nb::handle X, bool adjoint) {
      return to_numpy(Matrix<T, Cpu>((adjoint ? counted.t() : counted) * copy_on<T>(counted.device(), X)));
    };
    const nb::object found = function(nb::cpp_function(times), count, tol, seed);
    return Triplets<T, Cpu>{copy_on<T>(cpu, found[0]), to_host(copy_on<T>(cpu, found[1])), copy_on<T>(cpu, found[2])};
  };
  return detail::attempt_of<T, Cpu>(solver, op, k, run.tol, run.seed);
}

void add_contest(nb::module_& m) {
  using detail::Contest;
  using Text = const std::string&;
  nb::class_<Contest> type(m, "Contest");
  type.def(
      "__init__",
      [](Contest* self, Text name, Index rows, Index cols, Index k, std::uint64_t seeds, bool unrestarted,
         const std::optional<std::vector<double>>& reference, const nb::object& A, bool single, const nb::dict& args) {
        CompareOptions how{.options = make_job(args).options, .seeds = seeds, .unrestarted = unrestarted};
        if (reference) how.reference[name] = *reference;
        new (self) Contest(name, rows, cols, stock_of(A, single, args), k, how);
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(),
      nb::arg());
  type.def("blank_run", [](const Contest& contest, Text entrant, std::uint64_t seed) {
    return run_as_dict(contest.blank_run(entrant, seed));
  });
  type.def("run_options",
           [](Contest& contest, const nb::dict& blank, const nb::object& A, bool single, const nb::dict& args) {
             detail::Run run = run_from(blank);
             contest.run_options(run, make_job(args).options, stock_of(A, single, args));
             return run_as_dict(run);
           });
  type.def("run_function", [](const Contest& contest, const nb::dict& blank, nb::handle function, nb::handle A,
                              bool single, const nb::dict& args) {
    detail::Run run = run_from(blank);
    const auto measure = single ? attempt_of_function<float> : attempt_of_function<double>;
    contest.judge_own(run, measure(function, A, make_job(args).options.threads, contest.k(), run));
    return run_as_dict(run);
  });
}

Comparison comparison_from(const nb::list& runs) {
  Comparison all;
  for (const nb::handle run : runs) all.runs.push_back(run_from(run));
  return all;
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
  add_contest(m);
  m.def("table", [](const nb::list& runs) { return comparison_from(runs).table(); });
  m.def("write", [](const nb::list& runs, const std::string& stem) { comparison_from(runs).write(stem); });
  m.def("require_writable", detail::require_writable);
  m.def("charts", charts);
}

}  // namespace tsvd::python
