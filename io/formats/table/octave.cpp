#include <tsvd/io/formats/table/octave.hpp>

#include <algorithm>
#include <array>

#include <tsvd/io/bytes/text.hpp>

namespace tsvd::detail {
namespace {

/// Each of Octave's numeric and container types ends in one of these, unlike a person's "# type: survey".
bool is_octave_type(std::string_view type) {
  constexpr std::array endings{"matrix", "scalar", "range", "bool", "_string", "struct", "cell"};
  constexpr std::array kinds{"global", "sparse", "complex", "float", "diagonal", "permutation", "bool",
                             "int",    "uint",   "double",  "sq_",   "dq_",      "scalar",      "null_"};
  const bool bare = std::ranges::find(endings, type) != endings.end();
  return bare || (std::ranges::any_of(endings, [&](const char* end) { return type.ends_with(end); }) &&
                  std::ranges::any_of(kinds, [&](const char* kind) { return type.starts_with(kind); }));
}

bool is_saved_by_rows(std::string_view type) {
  constexpr std::string_view global = "global ";
  if (type.starts_with(global)) type.remove_prefix(global.size());
  return type == "matrix" || type == "float matrix" || type == "bool matrix" || type == "bool" ||
         (type.ends_with("scalar") && type.find("complex") == std::string_view::npos);
}

}  // namespace

void OctaveGuard::see(const Source& source, const Record& comment) {
  const auto refuse = [&](const std::string& what) {
    source.refuse_at(
        comment.line,
        "Octave's text format is read only for one plain matrix, and this file has {}; write it with save -v7", what);
  };
  const std::string_view text = comment.text;
  if (text.starts_with("# name: ")) name_line_ = comment.line;
  if (text.starts_with("# ndims: ") && comment.line == type_line_ + 1) refuse("an array that is saved by columns");
  constexpr std::string_view type_tag = "# type: ";
  if (!text.starts_with(type_tag) || comment.line != name_line_ + 1) return;
  const std::string_view type = trim(text.substr(type_tag.size()));
  if (!is_octave_type(type)) return;
  if (type_line_ > 0) refuse("several variables");
  if (!is_saved_by_rows(type)) refuse("the type " + excerpt(type));
  type_line_ = comment.line;
}

}  // namespace tsvd::detail
