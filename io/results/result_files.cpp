#include <tsvd/io/results/result_files.hpp>

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <optional>

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/io/bytes/text.hpp>

namespace tsvd::detail {
namespace {

std::string ending(const std::string& path) { return lowercase(std::filesystem::path(path).extension().string()); }

/// The headings over a part's numbers, with blanks between them, such as "PC1 PC2" or "mean scale". There are none if
/// the file is missing, or does not begin as our files do.
using PartHeadings = std::optional<std::string>;

PartHeadings market_part_headings(std::string_view head) {
  constexpr std::string_view start = "%%MatrixMarket matrix array real general\n% columns:";
  if (!head.starts_with(start)) return {};
  head.remove_prefix(start.size());
  return std::string(trim(head.substr(0, head.find('\n'))));
}

PartHeadings csv_part_headings(std::string_view head) {
  const std::size_t header_end = head.find("\"\n");  // all our headings are quoted
  if (!head.starts_with('"') || header_end == std::string_view::npos) return {};
  const std::string_view header = head.substr(0, header_end + 1);
  std::size_t numbers_start = 0;  // the last match, since a column of the user's text may have any heading
  for (const char* first : {"sigma", "eigenvalue", "PC1", "SV1", "EV1", "mean"})
    if (const std::size_t at = header.rfind("," + in_quotes(first)); at != std::string_view::npos)
      numbers_start = std::max(numbers_start, at + 1);
  if (numbers_start == 0) {  // a result without components has only text in its rows, and that is quoted too
    const std::string_view rows = head.substr(header.size() + 1);
    return rows.substr(0, rows.find('\n')).ends_with('"') ? PartHeadings("") : std::nullopt;
  }
  std::string headings(header.substr(numbers_start));
  std::erase(headings, '"');
  std::ranges::replace(headings, ',', ' ');
  return headings;
}

PartHeadings part_headings(const std::string& path) {
  constexpr Index longest_header = 1 << 20;  // enough for 90 000 components
  std::error_code absent;
  if (!std::filesystem::is_regular_file(path, absent) || access(path.c_str(), R_OK) != 0) return {};
  Source file(File::open(path));
  const std::string_view head = file.peek(longest_header);
  return format_of_output(path) == OutputFormat::csv ? csv_part_headings(head) : market_part_headings(head);
}

/// The files of the result under that name. If a run was killed as it replaced them, the first is gone, and so may be
/// some from the end of the list.
std::vector<std::string> earlier_result(const std::string& path) {
  const auto headings_of = [&](std::string_view part) { return part_headings(part_of_output(path, part)); };
  const bool has_values = contains(part_headings(path).value_or(""), " residual");
  const PartHeadings components = headings_of("V");
  if (!components || (!has_values && std::filesystem::exists(path))) return {};
  const bool with_u = headings_of("U") == components;
  const bool may_be_centred = components->empty() || components->starts_with("PC");
  std::vector<std::string> files = output_files(path, with_u, may_be_centred && headings_of("columns") == "mean scale");
  if (headings_of("scores") != components) std::erase(files, part_of_output(path, "scores"));
  return files;
}

}  // namespace

OutputFormat format_of_output(const std::string& path) {
  const std::string kind = ending(path);
  require(kind == ".npz" || kind == ".csv" || kind == ".mtx",
          "a result's name must end in .npz, .csv or .mtx, unlike {}", path);
  if (kind == ".npz") return OutputFormat::npz;
  return kind == ".csv" ? OutputFormat::csv : OutputFormat::market;
}

std::string part_of_output(const std::string& path, std::string_view part) {
  return std::string(path).insert(path.size() - ending(path).size(), fmt::format(".{}", part));
}

std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred) {
  if (format_of_output(path) == OutputFormat::npz) return {path};
  std::vector<std::string> files{path, part_of_output(path, "V")};
  if (with_u) files.push_back(part_of_output(path, "U"));
  if (centred) files.push_back(part_of_output(path, "columns"));
  if (centred && with_u) files.push_back(part_of_output(path, "scores"));
  return files;
}

std::vector<std::string> obsolete_parts(const std::vector<std::string>& files) {
  const std::string& path = files.front();
  const bool replaces_nothing = files.size() == 1 && !std::filesystem::exists(path);
  if (format_of_output(path) == OutputFormat::npz || replaces_nothing) return {};
  std::vector<std::string> parts = earlier_result(path);
  for (const std::string& file : files) std::erase(parts, file);
  return parts;
}

}  // namespace tsvd::detail
