// The command from start to end: parse, check the outputs' paths, read and solve, print and write.
// With several ranks all of them run this code, and only rank 0, the root, prints and writes.
#include "command.hpp"

#include <csignal>
#include <filesystem>

#include <tsvd/api/fronts/output.hpp>
#include <tsvd/api/fronts/saved.hpp>
#include <tsvd/lib/io/file.hpp>

#include "arguments.hpp"
#include "ctrl_c.hpp"
#include "print.hpp"

namespace tsvd::cli {
namespace {

using detail::Ranks;

// The exit statuses, as --help lists them.
constexpr int exit_done = 0;
constexpr int exit_other_failure = 1;
constexpr int exit_bad_input = 2;
constexpr int exit_not_converged = 3;
constexpr int exit_interrupted = 128 + SIGINT;

void tell(std::string_view message) { fmt::print(stderr, "tsvd: {}\n", message); }

/// Refuses an output that cannot be written, before any time is spent on the solve.
void check_outputs(const Arguments& args) {
  std::vector<std::string> files;
  if (!args.output.empty()) files = detail::output_files(args.output, !args.job.options.values_only, args.job.center);
  std::vector<std::string> inputs{args.file};
  if (!args.project.empty()) {
    files.resize(std::min<std::size_t>(files.size(), 1));  // scores are one file
    for (const std::string& part : detail::output_files(args.project, true, true)) inputs.push_back(part);
  }
  if (!args.plot.empty()) {
    detail::require(args.plot.ends_with(".svg"), "the plot's name must end in .svg, unlike {}", args.plot);
    files.push_back(args.plot);
  }
  for (const std::string& file : files) {
    std::error_code absent;
    const auto is_this = [&](const std::string& input) { return std::filesystem::equivalent(file, input, absent); };
    detail::require(std::ranges::none_of(inputs, is_this), "{} is the input, and would be overwritten", file);
    const detail::Replacement trial(file);  // never committed, so it leaves nothing behind
  }
}

/// The singular vectors of an earlier result on the short side of a rows x cols matrix, as columns.
HostMatrix<> earlier_vectors(const std::string& path, Index rows, Index cols) {
  detail::require(!path.ends_with(".csv") && !path.ends_with(".mtx"), "{}: --start needs a result saved as .npz", path);
  const bool wide = rows < cols;
  const Input<double> stored = read(path, {.variable = wide ? "U" : "Vt"}).matrix();
  const Input<double> X = wide ? stored : stored.t();
  const Index short_side = std::min(rows, cols);
  detail::require(X.rows() == short_side, "{}: its vectors have {} entries, and this matrix needs {}", path, X.rows(),
                  short_side);
  return detail::to_host_matrix(X);
}

ReadOptions watched(ReadOptions reading, ProgressLine& progress_line) {
  reading.watch = [&](Index done, Index size) { progress_line.reading(done, size); };
  return reading;
}

void flush_standard_output() {
  if (std::fflush(stdout) != 0) throw std::runtime_error("cannot write to standard output");
}

void project(const Arguments& args) {
  ProgressLine progress_line(true);
  const detail::Projected projected =
      detail::project_file(args.file, watched(args.reading, progress_line), args.job, args.project);
  progress_line.clear();
  for (const std::string& note : {projected.labels.note, projected.note})
    if (!note.empty()) tell(note);
  detail::save_scores(args.output, projected.scores, projected.labels, projected.centred);
  flush_standard_output();
}

template <Scalar T>
detail::Outcome<T> read_and_solve(const Arguments& args, bool is_root) {
  ProgressLine progress_line(is_root);
  const ReadOptions reading = watched(args.reading, progress_line);
  detail::Job job = args.job;
  job.options.watch = [&](const Progress& progress) { progress_line.solving(progress); };
  job.options.cancel = ctrl_c_was_pressed;
  job.options.quick_cancel_seconds = cheap_solve_seconds;

  bool told = false;  // a job that runs out of memory may start again
  const auto before_solve = [&](Index rows, Index cols, const Labels& labels, Options& options) {
    if (is_root && !labels.note.empty() && !std::exchange(told, true)) {
      progress_line.clear();
      tell(labels.note);
    }
    if (!args.start.empty()) options.guess = earlier_vectors(args.start, rows, cols);
    if (options.cycles == 0) catch_ctrl_c();  // a fixed number of cycles is not cut short
  };
  return detail::run_file<T>(args.file, reading, job, before_solve);
}

template <Scalar T>
void print_and_write(const Arguments& args, const detail::Outcome<T>& outcome) {
  const Summary summary(outcome);
  fmt::print("{}", args.json ? json(summary) : table(summary));
  fmt::print(args.json ? stderr : stdout, "{}", outcome.trace);
  if (!args.output.empty()) detail::save(args.output, outcome.result, outcome.labels, !args.job.options.values_only);
  if (!args.plot.empty()) {
    detail::Replacement picture(args.plot);
    picture.write(detail::plot(std::filesystem::path(args.file).filename(), outcome.result, outcome.labels));
    picture.commit();
  }
  flush_standard_output();
}

template <Scalar T>
int solve_and_report(const Arguments& args, bool is_root) {
  detail::Outcome<T> outcome = read_and_solve<T>(args, is_root);
  if (!args.output.empty() || !args.plot.empty()) detail::gather(outcome, args.job.center);

  const Report& report = outcome.result;
  const bool success = report.converged || args.job.options.cycles > 0;  // fixed cycles do not promise convergence
  if (is_root) {
    print_and_write(args, outcome);
    if (!success) tell("not converged: " + report.hint);
    if (report.converged && !report.hint.empty()) tell("hint: " + report.hint);
  }
  return success ? exit_done : exit_not_converged;
}

void join_ranks(detail::Job& job, const std::shared_ptr<const Ranks>& ranks) {
  const detail::NodeShare share = ranks->share_of_node();
  job.ranks = ranks;
  job.ranks_on_node = share.ranks;
  if (job.options.threads == 0) job.options.threads = share.threads;
}

int parse_and_run(int argc, const char* const* argv, const std::shared_ptr<const Ranks>& ranks, bool is_root) {
  std::optional<Arguments> args;
  detail::collectively(ranks.get(), [&] {
    args = parse(argc, argv, is_root);
    if (args && is_root) check_outputs(*args);
  });
  if (!args) return exit_done;
  if (!args->project.empty()) {
    if (is_root) project(*args);
    return exit_done;
  }
  if (ranks) join_ranks(args->job, ranks);
  if (args->precision == "single") return solve_and_report<float>(*args, is_root);
  return solve_and_report<double>(*args, is_root);
}

}  // namespace

int command(int argc, const char* const* argv, const std::shared_ptr<const Ranks>& ranks) {
  const bool is_root = !ranks || ranks->rank == 0;
  const auto failed = [&](int status, std::string_view message) {
    if (is_root) tell(message);
    return status;
  };
  // A write past the limit on file sizes then fails like any other, and its draft is removed.
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    int status = exit_done;
    const auto run = [&] { status = parse_and_run(argc, argv, ranks, is_root); };
    detail::collectively(ranks.get(), [&] { detail::interruptibly([&] { enforce_ctrl_c(is_root); }, run); });
    return status;
  } catch (const Interrupted& error) {
    if (is_root) tell(error.what());
    if (!ranks) die_of_ctrl_c();
    return exit_interrupted;
  } catch (const InputError& error) {
    return failed(exit_bad_input, error.what());
  } catch (const std::bad_alloc&) {
    return failed(exit_other_failure, "out of memory");
  } catch (const std::exception& error) {
    return failed(exit_other_failure, error.what());
  }
}

}  // namespace tsvd::cli
