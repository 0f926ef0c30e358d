// The extension module. Its callers in tsvd/ have put every array in a form that it takes without a copy.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <tsvd/api/builtin.hpp>

#include "../cli/command.hpp"
#include "arrays.hpp"

namespace tsvd::python {
namespace {

using namespace nb::literals;
using Gil = nb::gil_scoped_acquire;

/// Lets Python handle its signals now and then: each time would fight its other threads for the lock.
auto signal_check() {
  return [next = detail::now() + 0.05](auto&&... /*progress*/) mutable {
    if (detail::now() < next) return false;
    const Gil gil;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    return next = detail::now() + 0.05, false;
  };
}

nb::object to_dict(const Progress& p) {
  return nb::module_::import_("builtins")
      .attr("dict")("cycle"_a = p.cycle, "products"_a = p.products, "seconds"_a = p.seconds,
                    "converged"_a = p.converged, "values"_a = to_numpy(p.values),
                    "residuals"_a = to_numpy(p.residuals));
}

/// The callbacks borrow from `args`, since they are copied while the lock is released.
detail::Job make_job(const nb::dict& args) {
  detail::Job job;
  Options& options = job.options;
  const auto take = [&]<class Value>(const char* key, Value& value) {
    if (!args[key].is_none() && !nb::try_cast(args[key], value))
      detail::fail("{} cannot be {}", key, nb::repr(args[key]).c_str());
    return !args[key].is_none();
  };
  std::string text;
  take("k", job.rank.k), take("tol", options.tol), take("block", options.block), take("basis", options.basis);
  take("cycles", options.cycles), take("max_restarts", options.max_restarts), take("seed", options.seed);
  take("threads", options.threads), take("values_only", options.values_only), take("device", job.device);
  take("gpu_transpose", job.gpu_transpose), take("center", job.center), take("scale", job.scale),
      take("trace", job.trace);
  if (take("energy", job.rank.level)) job.rank = energy(job.rank.level);
  if (take("threshold", job.rank.level)) job.rank = threshold(job.rank.level);
  if (take("method", text)) options.method = method_named(text);
  if (take("memory", text)) job.memory = detail::parse_size(text);
  options.start = host_matrix(args["start"]), options.guess = host_matrix(args["guess"]);
  options.cancel = signal_check();

  if (const nb::handle restart = args["restart"]; nb::isinstance<nb::str>(restart)) {
    options.restart = restarts::named(nb::cast<std::string>(restart));
  } else if (!restart.is_none()) {
    options.restart = [restart](const Cycle& c) {
      const Gil gil;
      const nb::object move =
          restart(c.wanted, c.block, c.basis, c.number, c.locked, to_numpy(c.values), to_numpy(c.ritz),
                  to_numpy(c.residuals), to_numpy(c.projected), to_numpy(c.C), c.squared);
      return Restart{host_matrix(move[0]), nb::cast<bool>(move[1])};
    };
  }
  if (const nb::handle rule = args["allowed"]; !rule.is_none())
    options.allowed = [rule](double sigma, double sigma_1, double tol) {
      return Gil(), nb::cast<double>(rule(sigma, sigma_1, tol));
    };
  if (const nb::handle watch = args["watch"]; !watch.is_none())
    options.watch = [watch](const Progress& p) { Gil(), watch(to_dict(p)); };
  return job;
}

template <Scalar T>
std::function<detail::Outcome<T>()> callback_task(nb::handle A, const detail::Job& job) {
  detail::require(job.device == "auto" || job.device == "cpu", "a LinearOperator runs on the cpu only");
  detail::require(!job.center && !job.scale,
                  "centring needs the matrix's entries, and a LinearOperator has none to read");
  const auto product = [](nb::handle function) {
    return [function](const View<T, Cpu>& X, const View<T, Cpu>& Y) { Gil(), copy_from(function(to_numpy(X)), Y); };
  };
  return [&job, m = nb::cast<Index>(A[1][0]), n = nb::cast<Index>(A[1][1]), forward = product(A[2][0]),
          backward = product(A[2][1])] {
    Cpu cpu(job.options.threads);
    if (job.trace) cpu.trace().start();
    Result<T, Cpu> result = detail::solve(make_operator<T>(cpu, m, n, forward, backward), job.rank, job.options);
    return detail::Outcome<T>{std::move(result), "cpu", job.trace ? cpu.trace().table() : ""};
  };
}

template <Scalar T>
std::function<detail::Outcome<T>()> task(nb::handle A, const detail::Job& job) {
  if (!nb::isinstance<nb::tuple>(A))
    return [&job, input = strided<T>(A)] { return run(detail::RowTiles<T>::of(input), job); };
  const auto kind = nb::cast<std::string>(A[0]);
  if (kind == "operator") return callback_task<T>(A, job);
  if (kind == "path")
    return [&job, path = nb::cast<std::string>(A[1]), variable = nb::cast<std::string>(A[2])] {
      return detail::run_file<T>(path, {variable, job.options.threads, signal_check()}, job);
    };
  if (kind == "memmap")
    return [&job, path = nb::cast<std::string>(A[1]), offset = nb::cast<Index>(A[2]), input = strided<T>(A[3])] {
      return detail::run_mapped(path, offset, input, job);
    };
  return [&job, input = compressed<T>(nb::borrow<nb::tuple>(A))] { return run(detail::RowTiles<T>::of(input), job); };
}

template <Scalar T>
nb::dict solve(nb::handle A, const nb::dict& args) {
  const detail::Job job = make_job(args);
  const auto work = task<T>(A, job);
  const detail::Outcome<T> outcome = (nb::gil_scoped_release(), work());
  const Result<T, Cpu>& r = outcome.result;
  nb::dict out;
  out["note"] = outcome.note;
  nb::list history;
  for (const Progress& test : r.history) history.append(to_dict(test));
  out["U"] = to_numpy(r.U), out["s"] = to_numpy(r.s), out["Vt"] = to_numpy(r.V).attr("T"),
  out["residuals"] = to_numpy(r.residuals);
  out["converged"] = r.converged, out["hint"] = r.hint, out["method"] = std::string(name(r.method)),
  out["device"] = outcome.device;
  out["products"] = r.products, out["passes"] = r.passes, out["restarts"] = r.restarts, out["history"] = history,
  out["trace"] = outcome.trace;
  if (job.center || job.scale)
    out["mean"] = to_numpy(r.mean), out["scale"] = to_numpy(r.scale),
    out["explained_variance_ratio"] = to_numpy(r.explained_variance_ratio);
  return out;
}

nb::tuple load_file(const std::string& path, const std::string& variable) {
  const Loaded loaded = (nb::gil_scoped_release(), load(path, {variable, 0, signal_check()}));
  return nb::make_tuple(std::visit([](const auto& A) { return to_numpy(A); }, loaded.stored), loaded.row_names,
                        loaded.col_names, loaded.note);
}

int run_command(const std::vector<std::string>& words) {
  std::vector<const char*> argv(words.size());
  std::transform(words.begin(), words.end(), argv.begin(), [](const std::string& word) { return word.c_str(); });
  return cli::command(static_cast<int>(argv.size()), argv.data());
}

}  // namespace

NB_MODULE(_core, m) {  // NOLINT(performance-unnecessary-value-param)
  nb::register_exception_translator([](const std::exception_ptr& error, void*) {
    try {
      std::rethrow_exception(error);
    } catch (const TooLarge& e) {
      PyErr_SetString(PyExc_MemoryError, e.what());
    }
  });
  m.attr("version") = TSVD_VERSION;
  m.def("solve", [](nb::handle A, bool single, const nb::dict& args) {
    return single ? solve<float>(A, args) : solve<double>(A, args);
  });
  m.def("load", load_file);
  m.def("command", run_command);
}

}  // namespace tsvd::python
