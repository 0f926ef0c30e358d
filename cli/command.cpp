#include "command.hpp"

#include <unistd.h>

#include <csignal>
#include <filesystem>

#include <tsvd/api/fronts/output.hpp>
#include <tsvd/lib/io/file.hpp>

#include "arguments.hpp"
#include "print.hpp"

namespace tsvd::cli {
namespace {

using detail::Ranks;

volatile std::sig_atomic_t interrupted = 0;

/// The first Ctrl-C ends the solve with what it has. One that comes later ends the process.
void catch_interrupt() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupted = 1; };
  action.sa_flags = SA_RESTART | SA_RESETHAND;
  sigaction(SIGINT, &action, nullptr);
}

void check_outputs(const Arguments& args) {
  std::vector<std::string> files;
  if (!args.output.empty()) files = detail::output_files(args.output, !args.job.options.values_only, args.job.center);
  if (!args.plot.empty()) files.push_back(args.plot);
  detail::require(args.plot.empty() || args.plot.ends_with(".svg"), "the plot's name must end in .svg, unlike {}",
                  args.plot);
  for (const std::string& file : files) {
    std::error_code absent;
    detail::require(!std::filesystem::equivalent(file, args.file, absent), "{} is the input, and would be overwritten",
                    file);
    const detail::Replacement trial(file);
  }
}

/// The short side's vectors of an earlier result.
HostMatrix<> earlier_vectors(const std::string& path, Index rows, Index cols) {
  const Input<double> stored = read(path, {.variable = rows < cols ? "U" : "Vt"}).matrix(),
                      X = rows < cols ? stored : stored.t();
  detail::require(X.rows() == std::min(rows, cols), "{}: its vectors have {} entries, and this matrix needs {}", path,
                  X.rows(), std::min(rows, cols));
  HostMatrix<> guess(Host(), X.rows(), X.cols());
  guess = zeros();
  detail::for_each_entry(X, [&](Index i, Index j, double x) { guess(i, j) += x; });
  return guess;
}

template <Scalar T>
int solve_and_report(Arguments args, bool speaks) {
  const Ranks* const ranks = args.job.ranks.get();
  ProgressLine line(speaks);
  args.job.options.watch = [&](const Progress& progress) { line.solving(progress); };
  args.job.options.cancel = [&] {
    double any = interrupted;
    if (ranks) ranks->sum(&any, 1);
    return any > 0;
  };
  const ReadOptions how{args.variable, args.job.options.threads,
                        [&](Index done, Index size) { line.reading(done, size); }};
  detail::Outcome<T> outcome = detail::run_file<T>(args.file, how, args.job,
                                                   [&](Index rows, Index cols, const Labels& labels, Options& options) {
                                                     if (speaks && !labels.note.empty())
                                                       line.clear(), fmt::print(stderr, "tsvd: {}\n", labels.note);
                                                     if (!args.start.empty())
                                                       options.guess = earlier_vectors(args.start, rows, cols);
                                                     if (options.cycles == 0) catch_interrupt();
                                                   });
  line.clear();
  if (speaks && !outcome.note.empty()) fmt::print(stderr, "tsvd: {}\n", outcome.note);
  if (!args.output.empty() || !args.plot.empty()) detail::gather(outcome, args.job.center);

  const Result<T, Cpu>& result = outcome.result;
  const bool success = result.converged || args.job.options.cycles > 0;
  if (!speaks) return success ? 0 : 3;
  fmt::print("{}", args.json ? json(Summary(outcome)) : table(Summary(outcome)));
  fmt::print(args.json ? stderr : stdout, "{}", outcome.trace);
  if (!args.output.empty()) detail::save(args.output, result, outcome.labels, !args.job.options.values_only);
  if (!args.plot.empty()) {
    detail::Replacement picture(args.plot);
    picture.write(detail::plot(std::filesystem::path(args.file).filename(), result)), picture.commit();
  }
  if (std::fflush(stdout) != 0) throw std::runtime_error("cannot write to standard output");
  if (!success) fmt::print(stderr, "tsvd: not converged: {}\n", result.hint);
  if (result.converged && !result.hint.empty()) fmt::print(stderr, "tsvd: hint: {}\n", result.hint);
  return success ? 0 : 3;
}

}  // namespace

int command(int argc, const char* const* argv, const std::shared_ptr<const Ranks>& ranks, void (*abort)(int)) {
  const bool speaks = !ranks || ranks->rank == 0;
  std::signal(SIGXFSZ,
              SIG_IGN);  // so that a write past the limit on file sizes fails like any other, and is cleaned up
  try {
    std::optional<Arguments> args;
    detail::collectively(ranks.get(), [&] {
      args = parse(argc, argv, speaks);
      if (args && speaks) check_outputs(*args);
    });
    if (!args) return 0;
    args->job.ranks = ranks;
    return args->precision == "single" ? solve_and_report<float>(*args, speaks)
                                       : solve_and_report<double>(*args, speaks);
  } catch (const std::exception& error) {
    const int status = dynamic_cast<const InputError*>(&error) ? 2 : 1;
    const bool alone = ranks && !dynamic_cast<const detail::SharedError*>(&error);
    if (alone && !speaks) sleep(2);  // if rank 0 has met it too, its message and abort come first
    if (speaks || alone)
      fmt::print(stderr, "tsvd: {}\n", dynamic_cast<const std::bad_alloc*>(&error) ? "out of memory" : error.what());
    if (alone) abort(status);
    return status;
  }
}

}  // namespace tsvd::cli
