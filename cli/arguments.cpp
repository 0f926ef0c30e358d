#include "arguments.hpp"

#include <CLI/CLI.hpp>
#include <set>

namespace tsvd::cli {
namespace {

constexpr const char* about =
    "The top singular values and vectors of a large matrix, sparse or dense; or the smallest, or eigenvalues.";
constexpr const char* examples = R"(Examples:
  tsvd ratings.mtx.gz -k 10 -o out.npz           ten triplets, for numpy.load
  tsvd samples.csv --center --scale -o pca.csv   principal components, with the table's names
  tsvd new.csv --project pca.csv                 the scores of new samples on those components
  tsvd ratings.txt --triples -o out.csv          lines of user, item and rating, or directed edges
  tsvd counts.npz --energy 0.9 --plot out.svg    as many as hold 90% of the energy
  tsvd design.mtx -k 3 --which smallest          the three smallest singular values
  tsvd graph.mtx --symmetric --which largest     eigenvalues, leaving out the negative ones
  tsvd edges.txt --undirected --symmetric        those of a graph that lists each edge once
  tsvd huge.npy -k 50 --memory 2G                stream a file that is larger than memory
  tsvd builtin:ch7-9-b4                          a built-in matrix, whose top ten values are equal
  tsvd builtin:dense-3000x1000 --method lanczos -b 16 -r 64 -p 4 --trace    the paper's Algorithm 2

Exit status: 0 done; 2 bad input or usage; 3 not converged (the best result is still written); 1 anything else.)";

bool is_whole_number(const std::string& text) {
  constexpr std::size_t most_digits = std::numeric_limits<Index>::digits10;
  return !text.empty() && text.size() <= most_digits && text.find_first_not_of("0123456789") == std::string::npos;
}

CLI::Validator at_least(Index least) {
  const auto complaint = [least](const std::string& text) -> std::string {
    if (is_whole_number(text) && std::stoll(text) >= least) return "";
    return fmt::format("must be a whole number from {}, not {}", least, text);
  };
  return {complaint, ""};
}

/// Adds options under one heading of the help.
struct Group {
  CLI::App& app;
  const char* heading;

  template <class Value>
  CLI::Option* option(const char* name, Value& value, const char* placeholder, const char* help) const {
    return app.add_option(name, value, help)->option_text(placeholder)->group(heading);
  }
  void flag(const char* name, bool& value, const char* help) const { app.add_flag(name, value, help)->group(heading); }
};

/// The values of the options that `interpret` has to translate, or that count only if they were given.
struct RawValues {
  Index k = 10;
  double energy = 0;
  double threshold = 0;
  double tol = 0;
  std::string which = "largest-magnitude";
  std::string method = "auto";
  std::string restart;
  std::string expand;
  Index max_restarts = 0;
  std::string memory;
  std::string missing;
  bool header = false;
  bool triples = false;
};

void add_input_options(CLI::App& app, Arguments& args) {
  const Group group{app, "Input"};
  const char* const files = "a table, .mtx, .npy, .npz, .mat, .h5ad, 10x or LIBSVM; - for standard input";
  group.option("FILE", args.file, " ", files)->required();
  group.option("--variable", args.reading.variable, "NAME", "which matrix, in a file that has several");
  group.option("--encoding", args.reading.encoding, "NAME", "of a text file, such as cp1251 (default: detected)");
  group.flag("--transpose", args.job.transpose, "use the transpose");
  group.flag("--center", args.job.center, "subtract each column's mean (PCA)");
  group.flag("--scale", args.job.scale, "centre, and divide each column by its sample deviation");
  group.option("--precision", args.precision, "NAME", "double (default) or single")
      ->check(CLI::IsMember({"double", "single"}));
}

void add_table_options(CLI::App& app, TableOptions& table, RawValues& raw) {
  const Group group{app, "Tables (COL is a heading, or a number from 1; -1 is the last)"};
  group.flag("--header,!--no-header", raw.header, "whether the first line names the columns");
  group.option("--ids", table.ids, "COL", "the column of row names, or none; with --triples, two")
      ->allow_extra_args(false);
  group.option("--label", table.label, "COL", "the column of classes, or none; in an .h5ad, a column of obs");
  group.option("--drop", table.drop, "COLS", "leave these out, such as date,7-9; or none")->allow_extra_args(false);
  group.option("--missing", raw.missing, "HOW", "drop-rows, or mean to fill in the column's mean")
      ->check(CLI::IsMember({"drop-rows", "mean"}));
  group.flag("--triples,!--no-triples", raw.triples,
             "whether each line is a row's id, a column's id and perhaps a value");
  group.flag("--undirected", table.undirected, "the lines are the edges of a graph, and each goes both ways");
}

void add_target_options(CLI::App& app, Options& options, RawValues& raw) {
  const Group group{app, "Which, how many, and how well"};
  group.flag("--symmetric", options.symmetric, "find the eigenvalues of a symmetric matrix");
  group.option("--which", raw.which, "END",
               "largest-magnitude (default), largest, smallest, smallest-magnitude or both-ends");
  auto* by_count = group.option("-k", raw.k, "K", "the number of triplets (default 10, or all if there are fewer)");
  auto* by_energy = group.option("--energy", raw.energy, "F", "the fewest that hold this share of the squared norm");
  auto* by_threshold = group.option("--threshold", raw.threshold, "T", "every value above T");
  by_energy->excludes(by_count);
  by_threshold->excludes(by_count)->excludes(by_energy);
  group.option("--tol", raw.tol, "T", "the relative residual (default 1e-8; 1e-4 in single precision)");
}

void add_method_options(CLI::App& app, Arguments& args, RawValues& raw) {
  const Group group{app, "Method"};
  Options& options = args.job.options;
  group.option("--method", raw.method, "NAME", "auto (default), lanczos, gram or randomized");
  group.option("--restart", raw.restart, "NAME", detail::stock_restart_names().c_str());
  group.option("--expand", raw.expand, "NAME", "full, or narrow to multiply only the directions that matter most");
  group.option("-b", options.block, "B", "the block width")->check(at_least(1));
  group.option("-r", options.basis, "R", "the size of the basis")->check(at_least(1));
  group.option("-p", options.cycles, "P", "run the paper's lanczos or randomized for exactly P cycles")
      ->check(at_least(1));
  group.option("--max-restarts", raw.max_restarts, "N", "give up after this many (default 10000; randomized 1000)")
      ->check(at_least(0));
  group.option("--seed", options.seed, "S", "for the random start (default 0)")->check(at_least(0));
  group.option("--start", args.start, "OUT.npz", "begin from an earlier result");
}

void add_resource_options(CLI::App& app, detail::Job& job, RawValues& raw) {
  const Group group{app, "Resources"};
  group.option("--device", job.device, "NAME", "cuda to solve on a GPU; auto (default) and cpu stay on the CPU")
      ->check(CLI::IsMember({"auto", "cpu", "cuda"}));
  group.option("--gpu-transpose", job.gpu_transpose, "HOW", "auto (default), stored or implicit, for a sparse matrix")
      ->check(CLI::IsMember({"auto", "stored", "implicit"}));
  group.option("--threads", job.options.threads, "N", "default: the cores that the process may use")
      ->check(at_least(1));
  group.option("--memory", raw.memory, "SIZE", "stay within this, such as 2G, by streaming the matrix");
}

void add_output_options(CLI::App& app, Arguments& args) {
  const Group group{app, "Output"};
  group.option("-o,--output", args.output, "OUT", "write the triplets as .npz, .csv or .mtx");
  group.flag("--values-only", args.job.options.values_only, "do not store U");
  group.flag("--json", args.json, "print one JSON object instead of the table");
  group.flag("--trace", args.job.trace, "print time, flops and transfers by step");
  group.option("--plot", args.plot, "OUT.svg", "draw the spectrum, the convergence and a PCA's scores");
  group.option("--project", args.project, "RESULT",
               "do not solve, but write the rows' scores on an earlier result's axes");
}

bool is_given(const CLI::App& app, const char* option) { return app.count(option) > 0; }

Rank rank_of(const CLI::App& app, const RawValues& raw) {
  if (is_given(app, "--energy")) return energy(raw.energy);
  if (is_given(app, "--threshold")) return threshold(raw.threshold);
  return raw.k;
}

/// --memory limits the whole process, and Job::memory only what the job adds. That stays above 0, which means no limit.
double impose_budget(const std::string& size) {
  detail::set_memory_ceiling(detail::parse_size(size));
  return std::max(1.0, detail::parse_size(size) - detail::resident_memory());
}

void interpret(const CLI::App& app, const RawValues& raw, detail::Job& job) {
  job.rank = rank_of(app, raw);
  job.k_is_default = !is_given(app, "-k");
  if (job.scale) job.center = true;
  job.options.which = which_named(raw.which);
  if (job.options.symmetric) job.options.values_only = true;  // U would be V again
  job.options.method = method_named(raw.method);
  if (!raw.restart.empty()) job.options.restart = restarts::named(raw.restart);
  if (!raw.expand.empty()) job.options.expand = expansions::named(raw.expand);
  if (is_given(app, "--tol")) job.options.tol = raw.tol;
  if (is_given(app, "--max-restarts")) job.options.max_restarts = raw.max_restarts;
  if (is_given(app, "--memory")) job.memory = impose_budget(raw.memory);
}

void interpret(const CLI::App& app, const RawValues& raw, TableOptions& table) {
  if (is_given(app, "--header")) table.header = raw.header;
  if (is_given(app, "--triples")) table.triples = raw.triples;
  if (is_given(app, "--missing")) table.missing = raw.missing == "mean" ? Missing::mean : Missing::drop_rows;
}

/// A projection takes its rank and its centring from the result, and solves nothing.
void refuse_beside_project(const CLI::App& app) {
  const std::set<std::string> allowed{"FILE",      "--variable", "--encoding", "--transpose",
                                      "--threads", "--memory",   "--output",   "--project"};
  for (const CLI::Option* option : app.get_options()) {
    const bool applies = allowed.contains(option->get_name()) || option->get_group().starts_with("Tables");
    detail::require(option->count() == 0 || applies, "--project solves nothing, so it excludes {}", option->get_name());
  }
}

}  // namespace

std::optional<Arguments> parse(int argc, const char* const* argv, bool prints) {
  constexpr std::size_t help_column = 26;  // the descriptions start just past the longest option
  Arguments args;
  RawValues raw;
  CLI::App app(about, "tsvd");
  app.footer(examples);
  app.get_formatter()->column_width(help_column);
  app.set_version_flag("--version", "tsvd " TSVD_VERSION);
  add_input_options(app, args);
  add_table_options(app, args.reading.table, raw);
  add_target_options(app, args.job.options, raw);
  add_method_options(app, args, raw);
  add_resource_options(app, args.job, raw);
  add_output_options(app, args);

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    if (prints) app.exit(help_or_version);
    return {};
  } catch (const CLI::ParseError& error) {
    detail::fail("{}; see tsvd --help", error.what());
  }
  interpret(app, raw, args.job);
  interpret(app, raw, args.reading.table);
  args.reading.threads = args.job.options.threads;
  if (is_given(app, "--project")) refuse_beside_project(app);
  return args;
}

}  // namespace tsvd::cli
