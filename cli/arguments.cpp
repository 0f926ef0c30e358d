#include "arguments.hpp"

#include <CLI/CLI.hpp>

namespace tsvd::cli {
namespace {

constexpr const char* about = "The top singular values and vectors of a large matrix, sparse or dense.";
constexpr const char* examples = R"(Examples:
  tsvd ratings.mtx.gz -k 10 -o out.npz           ten triplets, for numpy.load
  tsvd samples.csv --center --scale -o pca.csv   principal components, with the table's names
  tsvd counts.npz --energy 0.9 --plot out.svg    as many as hold 90% of the energy
  tsvd huge.npy -k 50 --memory 2G                stream a file that is larger than memory
  tsvd builtin:ch7-9-b4                          a built-in matrix, whose top ten values are equal
  tsvd builtin:dense-3000x1000 --method lanczos -b 16 -r 64 -p 4 --trace    the paper's Algorithm 2

Exit status: 0 done; 2 bad input or usage; 3 not converged (the best result is still written); 1 anything else.)";

CLI::Validator at_least(Index least) {
  return {[least](const std::string& text) {
            const bool whole =
                !text.empty() && text.size() <= 18 && text.find_first_not_of("0123456789") == std::string::npos;
            return whole && std::stoll(text) >= least
                       ? ""
                       : fmt::format("must be a whole number from {}, not {}", least, text);
          },
          ""};
}

}  // namespace

std::optional<Arguments> parse(int argc, const char* const* argv, bool speaks) {
  Arguments args;
  detail::Job& job = args.job;
  Options& options = job.options;
  std::string method = "auto", restart, memory;
  double tol = 0, share = 0, level = 0;
  Index k = 10, max_restarts = 0;

  CLI::App app(about, "tsvd");
  app.footer(examples)->get_formatter()->column_width(26);
  app.set_version_flag("--version", "tsvd " TSVD_VERSION);
  const char* group = "Input";
  const auto option = [&](const char* name, auto& value, const char* type, const char* help) {
    return app.add_option(name, value, help)->option_text(type)->group(group);
  };
  const auto flag = [&](const char* name, bool& value, const char* help) {
    app.add_flag(name, value, help)->group(group);
  };

  option("FILE", args.file, " ", "Matrix Market, .npy, .npz, .mat or a table, compressed or not; - for standard input")
      ->required();
  option("--variable", args.variable, "NAME", "which matrix, in a file that has several");
  flag("--transpose", job.transpose, "use the transpose");
  flag("--center", job.center, "subtract each column's mean (PCA)");
  flag("--scale", job.scale, "centre, and divide each column by its sample deviation");
  option("--precision", args.precision, "NAME", "double (default) or single")
      ->check(CLI::IsMember({"double", "single"}));

  group = "How many, and how well";
  auto* count = option("-k", k, "K", "the number of triplets (default 10)");
  auto* by_energy =
      option("--energy", share, "F", "the fewest that hold this share of the squared norm")->excludes(count);
  auto* by_threshold = option("--threshold", level, "T", "every value above T")->excludes(count)->excludes(by_energy);
  auto* tolerance = option("--tol", tol, "T", "the relative residual (default 1e-8; 1e-4 in single precision)");

  group = "Method";
  option("--method", method, "NAME", "auto (default), lanczos, gram or randomized");
  option("--restart", restart, "NAME", "explicit, thick, dynamic or harmonic");
  option("-b", options.block, "B", "the block width")->check(at_least(1));
  option("-r", options.basis, "R", "the size of the basis")->check(at_least(1));
  option("-p", options.cycles, "P", "run the paper's lanczos or randomized for exactly P cycles")->check(at_least(1));
  auto* limit = option("--max-restarts", max_restarts, "N", "give up after this many (default 10000; randomized 1000)")
                    ->check(at_least(0));
  option("--seed", options.seed, "S", "for the random start (default 0)")->check(at_least(0));
  option("--start", args.start, "OUT.npz", "begin from an earlier result");

  group = "Resources";
  option("--device", job.device, "NAME", "auto (default), cpu or cuda")->check(CLI::IsMember({"auto", "cpu", "cuda"}));
  option("--gpu-transpose", job.gpu_transpose, "HOW", "auto (default), stored or implicit, for a sparse matrix")
      ->check(CLI::IsMember({"auto", "stored", "implicit"}));
  option("--threads", options.threads, "N", "default: all cores")->check(at_least(1));
  auto* budget = option("--memory", memory, "SIZE", "stay within this, such as 2G, by streaming the matrix");

  group = "Output";
  option("-o,--output", args.output, "OUT", "write the triplets as .npz, .csv or .mtx");
  flag("--values-only", options.values_only, "do not store U");
  flag("--json", args.json, "print one JSON object instead of the table");
  flag("--trace", job.trace, "print time, flops and transfers by step");
  option("--plot", args.plot, "OUT.svg", "draw the spectrum and the convergence");

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& answer) {
    if (speaks) app.exit(answer);
    return {};
  } catch (const CLI::ParseError& error) {
    detail::fail("{}; see tsvd --help", error.what());
  }
  job.rank = *by_energy ? energy(share) : (*by_threshold ? threshold(level) : Rank(k));
  job.center = job.center || job.scale;
  options.method = method_named(method);
  if (!restart.empty()) options.restart = restarts::named(restart);
  if (*tolerance) options.tol = tol;
  if (*limit) options.max_restarts = max_restarts;
  if (*budget) job.memory = std::max(1.0, detail::parse_size(memory) - detail::resident_memory());
  return args;
}

}  // namespace tsvd::cli
