// Finds the matrix inside compression and archives, and tells its format from its first bytes.
#include <algorithm>
#include <filesystem>

#include <tsvd/io/bytes/archive.hpp>
#include <tsvd/io/bytes/compression.hpp>
#include <tsvd/io/bytes/encoding.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>
#include <tsvd/io/formats/foreign.hpp>
#include <tsvd/io/formats/formats.hpp>

namespace tsvd::detail {
namespace {

namespace fs = std::filesystem;

/// Without a limit, an archive that contains itself would be opened for ever.
constexpr int most_depth = 4;

/// A MATLAB file has a header of 128 bytes, whose last two give the byte order.
bool is_mat(Source& source) {
  constexpr Index header_bytes = 128;
  const std::string_view head = source.peek(header_bytes);
  return std::ssize(head) == header_bytes && head.starts_with("MATLAB") &&
         (head.ends_with("IM") || head.ends_with("MI"));
}

bool starts_with(Source& source, std::string_view signature) { return source.peek(std::ssize(signature)) == signature; }

/// Whether text begins with Matrix Market's banner. A misspelt banner counts, or its entries would be read as a table.
bool has_banner(Source& text) {
  constexpr Index searched_bytes = 1024;  // leaves room for blank lines before the banner
  const std::string head = lowercase(text.peek(searched_bytes));
  std::string_view line = head;
  line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t\r\n")));
  line = line.substr(0, line.find_first_of("\r\n"));
  return line.starts_with('%') &&
         (contains(line, "%matrixmarket") || contains(line, "matrix coordinate") || contains(line, "matrix array"));
}

Format text_format(Source& text) {
  if (has_banner(text)) return Format::market;
  return is_libsvm(text) ? Format::libsvm : Format::table;
}

/// Calls `use` on bytes that are neither compressed nor an archive. Text of any format goes as a table.
void use_plain(Source& source, const std::string& variable, const UseMatrix& use) {
  refuse_if_foreign(source);
  if (is_mat(source)) {
    use(Format::mat, source);
    return;
  }
  if (starts_with(source, "\x89HDF")) {
    use(Format::hdf5, source);
    return;
  }
  if (!variable.empty()) source.refuse("this file has one matrix, so no variable can be chosen");
  use(starts_with(source, "\x93NUMPY") ? Format::npy : Format::table, source);
}

bool is_hidden(const Candidate& member) { return fs::path(member.name).filename().string().starts_with('.'); }
bool is_npy_member(const Candidate& member) { return member.name.ends_with(".npy"); }
bool is_market_member(const Candidate& member) { return contains(member.name, ".mtx"); }

bool is_named_like_its_folder(const Candidate& member) {
  const fs::path path(member.name);
  return path.stem() == path.parent_path().filename();
}

/// Keeps only the preferred members, if there are any.
void prefer(std::vector<Candidate>& members, bool (*preferred)(const Candidate&)) {
  if (std::ranges::any_of(members, preferred)) std::erase_if(members, std::not_fn(preferred));
}

struct MemberChoice {
  std::string member;
  std::string variable = {};  ///< to look for inside that member
};

MemberChoice choose_member(const std::string& archive, std::vector<Candidate> members, const std::string& variable) {
  if (variable.empty()) {
    prefer(members, is_market_member);          // beside a Matrix Market file, the others are notes and names
    prefer(members, is_named_like_its_folder);  // SuiteSparse's main matrix is NAME/NAME.mtx
  }
  for (const Candidate& member : members) {
    const fs::path path(member.name);
    if (path.stem() == variable || path.filename() == variable) return {member.name};
  }
  // A variable that does not name the only member must be inside it, as in a zipped .mat file.
  if (members.size() == 1 && members[0].name != variable) return {members[0].name, variable};
  return {members[choose(archive, members, variable)].name};
}

void locate_at_depth(Source& source, const std::string& variable, const UseMatrix& use, int depth);

void locate_in_archive(Source& source, const std::string& variable, const UseMatrix& use, int depth) {
  const std::shared_ptr<File> file = as_file(source);
  std::vector<Candidate> members;
  for_each_member(file, source.name, [&](const Member& member) { members.push_back({member.name}); });
  refuse_if_foreign(source, members);
  std::erase_if(members, is_hidden);
  Source whole(file);
  whole.name = source.name;
  const bool zip = starts_with(whole, "PK");
  if (zip && std::ranges::any_of(members, is_npy_member)) {
    use(Format::npz, whole);
    return;
  }

  const MemberChoice choice = choose_member(source.name, members, variable);
  bool used = false;  // an archive may have several members of one name
  for_each_member(file, source.name, [&](Member& member) {
    if (used || member.name != choice.member) return;
    used = true;
    locate_at_depth(member.bytes, choice.variable, use, depth + 1);
  });
}

/// `depth` counts the archives and the layers of compression around `source`.
void locate_at_depth(Source& source, const std::string& variable, const UseMatrix& use, int depth) {
  if (depth > most_depth) source.refuse("archives and compression are nested more than {} deep", most_depth);
  if (source.peek(1).empty()) source.refuse("the file is empty");
  if (is_compressed(source)) {
    Source expanded = expand(source);
    locate_at_depth(expanded, variable, use, depth + 1);
  } else if (is_archive(source)) {
    locate_in_archive(source, variable, use, depth);
  } else {
    use_plain(source, variable, use);
  }
}

/// An option that only a table has is refused for any other file, since it would be ignored in silence.
void require_applicable(const TableOptions& table, Format format, const Source& source) {
  if (format == Format::table) return;
  const std::initializer_list<std::pair<const char*, bool>> flags{
      {"--header or --no-header", table.header.has_value()},
      {"--triples", table.triples == true},
      {"--undirected", table.undirected},
      {"--ids", !table.ids.empty()},
      {"--label", !table.label.empty() && format != Format::hdf5},
      {"--drop", !table.drop.empty()},
      {"--missing", table.missing == Missing::drop_rows || table.missing == Missing::mean}};
  for (const auto& [flag, given] : flags)
    if (given) source.refuse("{} is for tables, and this file is none", flag);
}

}  // namespace

void locate(Source& source, const ReadOptions& options, const UseMatrix& use) {
  const auto use_as_said = [&](Format format, Source& bytes) {
    require_applicable(options.table, format, bytes);
    use(options.table.has_triples() ? Format::triples : format, bytes);
  };
  const auto use_decoded = [&](Format format, Source& bytes) {
    if (format != Format::table) {
      use_as_said(format, bytes);
      return;
    }
    Source text = decode(bytes, options.encoding);
    use_as_said(text_format(text), text);
  };
  locate_at_depth(source, options.variable, use_decoded, 0);
}

void locate_in_file(const std::string& path, const ReadOptions& options, const UseMatrix& use) {
  Source source(File::open(path));
  if (options.watch) source.watch = [&](Index done) { options.watch(done, source.size); };
  if (path == "-" || !fs::is_directory(path)) {
    locate(source, options, use);
    return;
  }
  std::vector<Candidate> members;
  std::error_code unreadable;
  for (const fs::directory_entry& entry : fs::directory_iterator(path, unreadable)) members.push_back({entry.path()});
  refuse_if_foreign(source, members);
  require_applicable(options.table, Format::folder, source);
  use(Format::folder, source);
}

}  // namespace tsvd::detail
