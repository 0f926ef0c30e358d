// Which format some bytes have, and which of several matrices is meant.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>

#include <tsvd/lib/io/archive.hpp>
#include <tsvd/lib/io/formats.hpp>
#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

namespace fs = std::filesystem;
using Use = std::function<void(Format, Source&)>;

/// A misspelt banner counts, or the entries below it would be read as a table.
bool has_banner(std::string_view start) {
  start.remove_prefix(std::min(start.size(), start.find_first_not_of(" \t\r\n")));
  const auto has = [line = start.substr(0, start.find_first_of("\r\n"))](const char* words) {
    return line.find(words) != std::string_view::npos;
  };
  return start.starts_with('%') && (has("%matrixmarket") || has("matrix coordinate") || has("matrix array"));
}

void locate_in_archive(Source& source, const std::string& variable, const Use& use, int depth) {
  const std::shared_ptr<File> file = as_file(source);
  std::vector<Candidate> members;
  for_each_member(file, source.name, [&](const Member& member) {
    if (!fs::path(member.name).filename().string().starts_with('.')) members.push_back({member.name});
  });
  const auto is_array = [](const Candidate& member) { return member.name.ends_with(".npy"); };
  Source whole(file);
  whole.name = source.name;
  if (whole.peek(2) == "PK" && std::any_of(members.begin(), members.end(), is_array)) return use(Format::npz, whole);

  // Beside a Matrix Market file, the others are notes and names. SuiteSparse's main matrix is NAME/NAME.mtx.
  const auto narrow_to = [&](const auto& keep) {
    if (std::any_of(members.begin(), members.end(), keep)) std::erase_if(members, std::not_fn(keep));
  };
  if (variable.empty()) {
    narrow_to([](const Candidate& c) { return c.name.find(".mtx") != std::string::npos; });
    narrow_to([](const Candidate& c) { return fs::path(c.name).stem() == fs::path(c.name).parent_path().filename(); });
  }
  const auto named = std::find_if(members.begin(), members.end(), [&](const Candidate& c) {
    return fs::path(c.name).stem() == variable || fs::path(c.name).filename() == variable;
  });
  const bool passed_on = members.size() == 1 && named == members.end() && members[0].name != variable;
  const std::string chosen =
      named != members.end() ? named->name : members[choose(source.name, members, passed_on ? "" : variable)].name;
  bool used = false;
  for_each_member(file, source.name, [&](Member& member) {
    if (member.name == chosen && !std::exchange(used, true))
      locate(member.bytes, passed_on ? variable : "", use, depth + 1);
  });
}

}  // namespace

void locate(Source& source, const std::string& variable, const Use& use, int depth) {
  if (depth > 4) source.refuse(0, "archives and compression are nested more than 4 deep");
  if (source.peek(1).empty()) source.refuse(0, "the file is empty");
  if (is_compressed(source)) {
    Source expanded = expand(source);
    return locate(expanded, variable, use, depth + 1);
  }
  if (is_archive(source)) return locate_in_archive(source, variable, use, depth);
  const std::string_view head = source.peek(128);
  if (head.size() == 128 && head.starts_with("MATLAB") && (head.ends_with("IM") || head.ends_with("MI")))
    return use(Format::mat, source);
  if (head.starts_with("\x89HDF"))
    source.refuse(0, "HDF5 is read only as MATLAB's version 7.3; save the matrix as .npz or .mtx");
  if (!variable.empty()) source.refuse(0, "this file has one matrix, so no variable can be chosen");
  if (head.starts_with("\x93NUMPY")) return use(Format::npy, source);
  Source text = decode(source);
  use(has_banner(lowercase(text.peek(1024))) ? Format::market : Format::table, text);
}

std::size_t choose(const std::string& file, const std::vector<Candidate>& candidates, const std::string& variable) {
  require(!candidates.empty(), "{}: there is no matrix in this file", file);
  using Rule = std::function<bool(const Candidate&)>;
  const auto is_matrix = [](const Candidate& c) { return c.rows < 0 || (c.rows > 1 && c.cols > 1); };
  const std::vector<Rule> obvious{[](const Candidate& c) { return c.name == "Problem.A"; }, is_matrix,
                                  [&](const Candidate& c) { return is_matrix(c) && (c.name == "A" || c.name == "X"); },
                                  [](const Candidate& c) { return c.rows != 1 || c.cols != 1; },
                                  [](const Candidate&) { return true; }};
  for (const Rule& rule :
       variable.empty() ? obvious : std::vector<Rule>{[&](const Candidate& c) { return c.name == variable; }})
    if (std::count_if(candidates.begin(), candidates.end(), rule) == 1)
      return std::find_if(candidates.begin(), candidates.end(), rule) - candidates.begin();
  std::vector<std::string> list;
  for (const Candidate& c : candidates)
    if (list.size() < 30)
      list.push_back(excerpt(c.name) + (c.rows < 0 ? "" : fmt::format(" ({} x {})", c.rows, c.cols)));
  fail("{}: {}; choose with --variable from {}", file,
       variable.empty() ? "there are several matrices" : "there is no matrix " + excerpt(variable),
       fmt::join(list, ", "));
}

}  // namespace tsvd::detail
