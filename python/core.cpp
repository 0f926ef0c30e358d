// The extension module. Its callers in tsvd/ have put every array in a form that it takes without a copy.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <tsvd/api/builtin.hpp>
#include <tsvd/api/fronts/saved.hpp>

#include "../cli/command.hpp"
#include "arrays.hpp"
#include "c_order.hpp"
#include "comparison.hpp"
#include "gil.hpp"
#include "lent.hpp"

namespace tsvd::python {
namespace {

nb::dict to_dict(const Progress& progress) {
  nb::dict out;
  out["cycle"] = progress.cycle;
  out["products"] = progress.products;
  out["seconds"] = progress.seconds;
  out["converged"] = progress.converged;
  out["values"] = to_numpy(progress.values);
  out["residuals"] = to_numpy(progress.residuals);
  return out;
}

/// The argument of that name, or nothing if it is None or absent.
template <class Value>
std::optional<Value> argument(const nb::dict& args, const char* key) {
  const nb::object given = args.attr("get")(key);
  if (given.is_none()) return {};
  Value value{};
  if (!nb::try_cast(given, value)) detail::fail("{} cannot be {}", key, nb::repr(given).c_str());
  return value;
}

/// Sets `field` to the argument of that name. If that is None, the field keeps its default.
template <class Value>
void set_if_given(const nb::dict& args, const char* key, Value& field) {
  if (const std::optional<Value> value = argument<Value>(args, key)) field = *value;
}

/// The fields of Python's Cycle.
nb::dict to_dict(const Cycle& cycle) {
  nb::dict out;
  out["wanted"] = cycle.wanted;
  out["block"] = cycle.block;
  out["basis"] = cycle.basis;
  out["number"] = cycle.number;
  out["locked"] = cycle.locked;
  out["values"] = to_read_only_numpy(cycle.values);
  out["ritz"] = to_read_only_numpy(cycle.ritz);
  out["residuals"] = to_read_only_numpy(cycle.residuals);
  out["projected"] = to_read_only_numpy(cycle.projected);
  out["C"] = to_read_only_numpy(cycle.C);
  out["squared"] = cycle.squared;
  out["residual_vectors"] = to_read_only_numpy(cycle.residual_vectors);
  out["goals"] = to_read_only_numpy(cycle.goals);
  out["newest"] = to_read_only_numpy(cycle.newest);
  out["dropped"] = cycle.dropped;
  out["singular"] = cycle.singular;
  out["which"] = std::string(name(cycle.which));
  return out;
}

/// A Python function as a restart strategy. It returns the fields of Restart.
Strategy python_strategy(nb::handle function) {
  return [function](const Cycle& cycle) {
    return with_gil([&] {
      const nb::object move = function(to_dict(cycle));
      return Restart{.Y = host_matrix(move[0]),
                     .keeps = nb::cast<bool>(move[1]),
                     .drop = nb::cast<double>(move[2]),
                     .shifts = nb::cast<std::vector<double>>(move[3])};
    });
  };
}

Expansion python_expansion(nb::handle function) {
  return [function](const Cycle& cycle) { return with_gil([&] { return host_matrix(function(to_dict(cycle))); }); };
}

/// The callbacks are copied without the GIL, so they cannot count references. They borrow their functions from `args`.
void set_callbacks(const nb::dict& args, Options& options) {
  const nb::handle restart = args["restart"];
  if (nb::isinstance<nb::str>(restart))
    options.restart = restarts::named(nb::cast<std::string>(restart));
  else if (!restart.is_none())
    options.restart = python_strategy(restart);

  const nb::handle expand = args["expand"];
  if (nb::isinstance<nb::str>(expand))
    options.expand = expansions::named(nb::cast<std::string>(expand));
  else if (!expand.is_none())
    options.expand = python_expansion(expand);

  const nb::handle allowed = args["allowed"];
  if (!allowed.is_none())
    options.allowed = [allowed](double sigma, double sigma_1, double tol) {
      return with_gil([&] { return nb::cast<double>(allowed(sigma, sigma_1, tol)); });
    };

  const nb::handle watch = args["watch"];
  const auto products = std::make_shared<Index>(0);  // at the last convergence test
  options.watch = [watch, products](const Progress& progress) {
    *products = progress.products;
    if (!watch.is_none()) with_gil([&] { watch(to_dict(progress)); });
  };
  options.cancel = [products, most = argument<Index>(args, "max_products")] {
    detail::check_interrupt();  // for the CUDA module, whose own copy of the library knows of no listener
    return most && *products >= *most;
  };
}

/// `args` must outlive the job.
detail::Job make_job(const nb::dict& args) {
  detail::Job job;
  Options& options = job.options;
  set_if_given(args, "k", job.rank.k);
  job.k_is_default = args["k"].is_none();
  set_if_given(args, "tol", options.tol);
  set_if_given(args, "block", options.block);
  set_if_given(args, "basis", options.basis);
  set_if_given(args, "cycles", options.cycles);
  set_if_given(args, "max_restarts", options.max_restarts);
  set_if_given(args, "seed", options.seed);
  set_if_given(args, "threads", options.threads);
  set_if_given(args, "values_only", options.values_only);
  set_if_given(args, "symmetric", options.symmetric);
  set_if_given(args, "device", job.device);
  set_if_given(args, "gpu_transpose", job.gpu_transpose);
  set_if_given(args, "center", job.center);
  set_if_given(args, "scale", job.scale);
  set_if_given(args, "trace", job.trace);
  if (const auto share = argument<double>(args, "energy")) job.rank = energy(*share);
  if (const auto level = argument<double>(args, "threshold")) job.rank = threshold(*level);
  if (const auto method = argument<std::string>(args, "method")) options.method = method_named(*method);
  if (const auto which = argument<std::string>(args, "which")) options.which = which_named(*which);
  if (const auto size = argument<std::string>(args, "memory")) job.memory = detail::parse_size(*size);
  options.start = host_matrix(args["start"]);
  options.guess = host_matrix(args["guess"]);
  set_callbacks(args, options);
  return job;
}

/// A Python function from an array to an array, as a product of an operator.
template <Scalar T>
auto python_product(nb::handle function) {
  return [function](const View<T, Cpu>& X, const View<T, Cpu>& Y) {
    with_gil([&] { copy_from(function(to_numpy(X)), Y); });
  };
}

/// A is ("operator", shape, (product with A, product with its transpose)).
template <Scalar T>
detail::Outcome<T> solve_operator(nb::handle A, const detail::Job& job) {
  detail::require(job.device == "auto" || job.device == "cpu", "a LinearOperator runs on the cpu only");
  detail::require(!job.center && !job.scale,
                  "centring needs the matrix's entries, and a LinearOperator has none to read");
  const nb::object shape = A[1];
  const nb::object products = A[2];
  const auto m = nb::cast<Index>(shape[0]);
  const auto n = nb::cast<Index>(shape[1]);
  const auto forward = python_product<T>(products[0]);
  const auto backward = python_product<T>(products[1]);
  return without_gil([&] {
    Cpu cpu(job.options.threads);
    if (job.trace) cpu.trace().start();
    Result<T, Cpu> result = detail::solve(make_operator<T>(cpu, m, n, forward, backward), job.rank, job.options);
    return detail::Outcome<T>{
        .result = std::move(result), .device = "cpu", .trace = job.trace ? cpu.trace().table() : ""};
  });
}

Missing missing_named(const std::string& name) {
  if (name == "drop-rows") return Missing::drop_rows;
  if (name == "mean") return Missing::mean;
  if (name == "keep") return Missing::keep;
  detail::fail("missing must be 'drop-rows', 'mean' or 'keep', not '{}'", name);
}

ReadOptions read_options(const nb::dict& args) {
  ReadOptions reading;
  TableOptions& table = reading.table;
  set_if_given(args, "variable", reading.variable);
  set_if_given(args, "encoding", reading.encoding);
  set_if_given(args, "undirected", table.undirected);
  table.header = argument<bool>(args, "header");
  table.triples = argument<bool>(args, "triples");
  set_if_given(args, "ids", table.ids);
  set_if_given(args, "label", table.label);
  set_if_given(args, "drop", table.drop);
  if (const auto name = argument<std::string>(args, "missing")) table.missing = missing_named(*name);
  return reading;
}

/// Adds the names and the label, each None if there is none.
void add_labels(const Labels& labels, nb::dict& out) {
  const auto unless_empty = [](const std::vector<std::string>& list) {
    return list.empty() ? nb::none() : nb::cast(list);
  };
  const TextColumn* const label = labels.of_rows.label();
  out["row_names"] = unless_empty(labels.row_names);
  out["col_names"] = unless_empty(labels.col_names);
  out["label"] = label ? nb::cast(label->cells) : nb::none();
}

/// A is ("path", path, variable).
template <Scalar T>
detail::Outcome<T> solve_file(nb::handle A, const detail::Job& job) {
  const auto path = nb::cast<std::string>(A[1]);
  const ReadOptions reading{.variable = nb::cast<std::string>(A[2]), .threads = job.options.threads};
  const auto tell_note = [](Index, Index, const Labels& labels, Options&) {
    if (!labels.note.empty()) with_gil([&] { PySys_FormatStderr("tsvd: %s\n", labels.note.c_str()); });
  };
  return without_gil([&] { return detail::run_file<T>(path, reading, job, tell_note); });
}

/// A is ("memmap", path, the array's offset in that file, the array).
template <Scalar T>
detail::Outcome<T> solve_memmap(nb::handle A, const detail::Job& job) {
  const auto path = nb::cast<std::string>(A[1]);
  const auto offset = nb::cast<Index>(A[2]);
  const Input<T> array = borrow_dense<T>(A[3]);
  return without_gil([&] { return detail::run_mapped(path, offset, array, job); });
}

template <Scalar T>
detail::Outcome<T> solve_in_memory(const Input<T>& A, const detail::Job& job) {
  return without_gil([&] { return detail::run(detail::RowTiles<T>::of(A), job); });
}

/// A is a dense array, or a tuple whose first item tells its kind.
template <Scalar T>
detail::Outcome<T> solve_any(nb::handle A, const detail::Job& job) {
  if (!nb::isinstance<nb::tuple>(A)) return solve_in_memory(borrow_dense<T>(A), job);
  const auto kind = nb::cast<std::string>(A[0]);
  if (kind == "operator") return solve_operator<T>(A, job);
  if (kind == "path") return solve_file<T>(A, job);
  if (kind == "memmap") return solve_memmap<T>(A, job);
  return solve_in_memory(borrow_sparse<T>(A), job);
}

nb::dict to_dict(const Report& result, bool centred) {
  nb::list history;
  for (const Progress& progress : result.history) history.append(to_dict(progress));

  nb::dict out;
  out["residuals"] = to_numpy(result.residuals);
  out["converged"] = result.converged;
  out["hint"] = result.hint;
  out["method"] = std::string(name(result.method));
  out["products"] = result.products;
  out["passes"] = result.passes;
  out["restarts"] = result.restarts;
  out["search_products"] = result.search_products;
  out["dropped"] = result.dropped;
  out["norm"] = result.norm;
  out["symmetric"] = result.symmetric;
  out["history"] = history;
  if (centred) {
    out["mean"] = to_numpy(result.mean);
    out["scale"] = to_numpy(result.scale);
    out["explained_variance_ratio"] = to_numpy(result.explained_variance_ratio);
  }
  return out;
}

/// The fields of Python's Result.
template <Scalar T>
nb::dict solve_on_host(nb::handle A, const detail::Job& job) {
  const detail::Outcome<T> outcome = solve_any<T>(A, job);
  nb::dict out = to_dict(outcome.result, job.centres());
  out["U"] = into_c_order(outcome.result.U);
  out["s"] = to_numpy(outcome.result.s);
  out["Vt"] = transpose_into_c_order(outcome.result.V);
  out["device"] = outcome.device;
  out["trace"] = outcome.trace;
  add_labels(outcome.labels, out);
  return out;
}

/// The same without U and Vt, which are written to the caller's own arrays.
template <Scalar T>
nb::dict solve_on_gpu(const nb::dict& A, const detail::Job& job) {
  const detail::Lent<T> lent = borrow_lent<T>(A);
  const detail::LentOutcome<T> outcome = without_gil([&] { return detail::run_lent(lent, job); });
  nb::dict out = to_dict(outcome.report, job.centres());
  out["s"] = to_numpy(outcome.s);
  out["device"] = "cuda";
  out["trace"] = outcome.trace;
  out["note"] = outcome.note;
  return out;
}

nb::dict solve(nb::handle A, bool single, const nb::dict& args) {
  return single ? solve_on_host<float>(A, make_job(args)) : solve_on_host<double>(A, make_job(args));
}

nb::dict solve_lent(const nb::dict& A, bool single, const nb::dict& args) {
  return single ? solve_on_gpu<float>(A, make_job(args)) : solve_on_gpu<double>(A, make_job(args));
}

nb::dict load_file(const std::string& path, const nb::dict& args) {
  const ReadOptions reading = read_options(args);
  const Loaded loaded = without_gil([&] { return load(path, reading); });
  nb::dict out;
  out["matrix"] = std::visit([](const auto& A) { return to_numpy(A); }, loaded.stored);
  out["note"] = loaded.note;
  out["listed"] = loaded.of_cols.listed;
  add_labels(loaded, out);
  return out;
}

/// Returns the fields of ColumnMatch.
nb::tuple match_columns(const std::vector<std::string>& saved_names, Index saved_count,
                        const std::vector<std::string>& names, Index count, bool listed) {
  const detail::ColumnMatch match = detail::match_columns(saved_names, saved_count, names, count, listed);
  return nb::make_tuple(to_numpy(match.saved), match.note);
}

int run_command(const std::vector<std::string>& words) {
  std::vector<const char*> argv;
  for (const std::string& word : words) argv.push_back(word.c_str());
  return cli::command(static_cast<int>(argv.size()), argv.data());
}

/// TooLarge becomes MemoryError. Any other exception passes on to nanobind, which makes an InputError a ValueError.
void translate_too_large(const std::exception_ptr& error, void* /*payload*/) {
  try {
    std::rethrow_exception(error);
  } catch (const TooLarge& too_large) {
    PyErr_SetString(PyExc_MemoryError, too_large.what());
  }
}

}  // namespace

NB_MODULE(_core, m) {  // NOLINT(performance-unnecessary-value-param)
  nb::register_exception_translator(translate_too_large);
  stop_solves_at_exit();
  m.attr("version") = TSVD_VERSION;
  m.def("solve", solve);
  m.def("solve_lent", solve_lent);
  m.def("load", load_file);
  m.def("match_columns", match_columns);
  m.def("command", run_command);
  nb::list restart_names;
  for (const detail::StockRestart& stock : detail::stock_restarts) restart_names.append(std::string(stock.name));
  m.attr("restarts") = restart_names;
  add_comparison(m);
}

}  // namespace tsvd::python
