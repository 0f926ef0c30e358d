#include "outputs.hpp"

#include <filesystem>

#include <tsvd/io/bytes/file.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/results/result_files.hpp>

#include "signals.hpp"

namespace tsvd::cli {
namespace {

namespace fs = std::filesystem;
using Paths = std::vector<std::string>;

/// The files that the run writes or removes.
Paths changed_files(const Arguments& args, const Outputs& outputs) {
  Paths files;
  if (!outputs.result.empty()) {
    files = detail::output_files(outputs.result, !args.job.options.values_only, args.job.center);
    if (!args.project.empty()) files.resize(1);  // scores are one file
    for (const std::string& part : detail::obsolete_parts(files)) files.push_back(part);
  }
  if (!outputs.plot.empty()) files.push_back(outputs.plot);
  return files;
}

/// The files that the run may read, some of which need not exist.
Paths input_files(const Arguments& args) {
  Paths files{args.file == "-" ? "/dev/stdin" : args.file};
  std::error_code no_folder;
  for (const fs::directory_entry& member : fs::directory_iterator(args.file, no_folder)) {
    fs::path path = member.path();
    const std::string name = path.filename();
    if (!detail::contains(name, "matrix.mtx") && !detail::contains(name, ".tsv")) continue;  // not Cell Ranger's
    files.push_back(path);
    if (path.extension() == ".gz") files.push_back(path.replace_extension());  // which would be read in its place
  }
  if (!args.start.empty()) files.push_back(args.start);
  if (!args.project.empty())
    for (const std::string& part : detail::output_files(args.project, true, true)) files.push_back(part);
  return files;
}

/// Whether the paths lead to one file, or would if there were one.
bool is_same_file(const fs::path& a, const fs::path& b) {
  std::error_code absent;
  if (fs::equivalent(a, b, absent)) return true;
  return a.filename() == b.filename() &&
         fs::equivalent(fs::path(a).replace_filename("."), fs::path(b).replace_filename("."), absent);
}

/// A link counts even if it leads nowhere.
bool is_taken(const std::string& path) {
  std::error_code absent;
  return fs::exists(fs::symlink_status(path, absent));
}

}  // namespace

void check_outputs(const Arguments& args) {
  detail::require(args.plot.empty() || args.plot.ends_with(".svg"), "the plot's name must end in .svg, unlike {}",
                  args.plot);
  const Paths inputs = input_files(args);
  const DeferredSignals deferred;
  for (const std::string& file : changed_files(args, {args.output, args.plot})) {
    for (const std::string& input : inputs)
      detail::require(!is_same_file(file, input), "{} is the input, and would be lost; give the output another name",
                      file);
    const detail::Replacement trial(file);  // never committed, so it leaves nothing behind
  }
}

Outputs choose_outputs(const Arguments& args, bool finished) {
  Outputs outputs{args.output, args.plot};
  for (int attempt = 1; !finished && std::ranges::any_of(changed_files(args, outputs), is_taken); ++attempt) {
    const std::string word = attempt == 1 ? "unconverged" : fmt::format("unconverged-{}", attempt);
    if (!args.output.empty()) outputs.result = detail::part_of_output(args.output, word);
    if (!args.plot.empty()) outputs.plot = detail::part_of_output(args.plot, word);
  }
  return outputs;
}

}  // namespace tsvd::cli
