#include "arguments.hpp"

#include <CLI/CLI.hpp>
#include <set>

namespace tsvd::cli {
namespace {

using Topic = detail::NamedOption::Topic;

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

  /// The library's own options on that topic.
  void add(Topic topic, detail::Job& job) const {
    for (const detail::NamedOption& named : detail::named_options()) {
      if (named.topic != topic) continue;
      CLI::Option* const added = std::visit([&](auto set) { return add(named, set, job); }, named.set);
      added->group(heading);
      if (named.least) added->check(at_least(*named.least));
    }
  }

 private:
  template <class Value>
  CLI::Option* add(const detail::NamedOption& named, void (*set)(detail::Job&, const Value&), detail::Job& job) const {
    const auto take = [set, &job](const Value& value) { set(job, value); };
    if constexpr (std::same_as<Value, bool>)
      return app.add_flag_function(
          named.flag, [take](std::int64_t count) { take(count > 0); }, named.help);
    else
      return app.add_option_function<Value>(named.flag, take, named.help)->option_text(named.placeholder);
  }
};

/// The values of a table's options that `interpret` has to translate, or that count only if they were given.
struct RawValues {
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
  group.add(Topic::matrix, args.job);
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

void add_solver_options(CLI::App& app, Arguments& args) {
  Group{app, "Which, how many, and how well"}.add(Topic::wanted, args.job);
  const Group method{app, "Method"};
  method.add(Topic::method, args.job);
  method.option("--start", args.start, "OUT.npz", "begin from an earlier result");
  Group{app, "Resources"}.add(Topic::resources, args.job);
}

void add_output_options(CLI::App& app, Arguments& args) {
  const Group group{app, "Output"};
  group.option("-o,--output", args.output, "OUT", "write the triplets as .npz, .csv or .mtx");
  group.add(Topic::output, args.job);
  group.flag("--json", args.json, "print one JSON object instead of the table");
  group.option("--plot", args.plot, "OUT.svg", "draw the spectrum, the convergence and a PCA's scores");
  group.option("--project", args.project, "RESULT",
               "do not solve, but write the rows' scores on an earlier result's axes");
}

bool is_given(const CLI::App& app, const char* option) { return app.count(option) > 0; }

/// --memory limits the whole process, and Job::memory only what the job adds. That stays above 0, which means no limit.
void impose_budget(detail::Job& job) {
  detail::set_memory_ceiling(job.memory);
  job.memory = std::max(1.0, job.memory - detail::resident_memory());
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
  add_solver_options(app, args);
  add_output_options(app, args);

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    if (prints) app.exit(help_or_version);
    return {};
  } catch (const CLI::ParseError& error) {
    detail::fail("{}; see tsvd --help", error.what());
  }
  if (args.job.options.symmetric) args.job.options.values_only = true;  // U would be V again
  if (args.job.memory > 0) impose_budget(args.job);
  interpret(app, raw, args.reading.table);
  args.reading.threads = args.job.options.threads;
  if (is_given(app, "--project")) refuse_beside_project(app);
  return args;
}

}  // namespace tsvd::cli
