#include <tsvd/io/results/saved.hpp>

#include <sys/stat.h>

#include <filesystem>
#include <map>

#include <tsvd/io/bytes/archive.hpp>
#include <tsvd/io/bytes/encoding.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>
#include <tsvd/io/formats/rows.hpp>
#include <tsvd/io/formats/table/record_reader.hpp>
#include <tsvd/io/load.hpp>
#include <tsvd/io/results/output.hpp>
#include <tsvd/io/results/write.hpp>
#include <tsvd/lib/input/axes.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

using Names = std::vector<std::string>;

/// What is read of a result first, to see whether it can be used.
struct SavedSummary {
  bool has_components = false;
  std::map<std::string, bool, std::less<>> marks = {};  ///< none before version 3

  bool is_marked(std::string_view name) const {
    const auto found = marks.find(name);
    return found != marks.end() && found->second;
  }
  bool has_marks() const { return marks.contains(mark::converged); }
  bool known_not_converged() const { return has_marks() && !is_marked(mark::converged); }
};

struct SavedResult {
  HostMatrix<> V;
  std::vector<double> mean = {};  ///< empty without centring, like `scale`
  std::vector<double> scale = {};
  Names col_names = {};  ///< empty if there are none
  SavedSummary summary = {};
};

std::vector<double> column_as_vector(const HostMatrix<>& X, Index j) {
  require_memory(bytes_of<double>(X.rows()), "the saved result");
  return {X.raw().col(j), X.raw().col(j) + X.rows()};
}

Names numbers_as_names(Index count, Index first = 1) {
  require_memory(bytes_of<std::string>(count), "the columns' names");
  Names names;
  names.reserve(count);
  for (Index j = 0; j < count; ++j) names.push_back(std::to_string(first + j));
  return names;
}

bool has_id(const Names& names, Index id) { return std::ranges::count(names, std::to_string(id)) > 0; }

Names read_npy_texts(Source& source) {
  const NpyHeader header = read_npy_header(source);
  if (header.kind != 'U' || header.swapped || header.item_bytes == 0) source.refuse("this is not a list of names");
  Names names;
  for (std::string item(header.item_bytes, '\0'); source.read(item.data(), header.item_bytes) == header.item_bytes;) {
    append_within_memory(names, from_utf32(item), source.name);
    std::erase(names.back(), '\0');
  }
  return names;
}

SavedSummary read_npz_summary(const std::shared_ptr<File>& file) {
  SavedSummary summary;
  bool has_axes = false;
  for_each_member(file, file->name(), [&](Member& member) {
    if (!member.name.ends_with(".npy")) return;
    const std::string key = std::filesystem::path(member.name).stem();
    const NpyHeader header = read_npy_header(member.bytes);
    if (key == "Vt") {
      has_axes = true;
      summary.has_components = header.count > 0;
    }
    if (header.kind == 'b' && header.count == 1) summary.marks[key] = read_items<double>(member.bytes, header)[0] != 0;
  });
  require(has_axes, "{}: this is not a result, since it has no Vt", file->name());
  return summary;
}

SavedSummary read_csv_summary(const std::shared_ptr<File>& file) {
  Source text(file);
  RecordReader records(text);
  const Record header = records.next().value_or(Record{});
  const Cells headings = split(header.text, ',');
  if (std::ranges::count(headings, "residual") == 0) text.refuse_at(header.line, "this is not the header of a result");
  const std::optional<Record> first = records.next();
  if (!first) return {};
  const Cells cells = split(first->text, ',');
  if (cells.size() != headings.size()) text.refuse_at(first->line, "this row does not fit the header");
  SavedSummary summary{.has_components = true};
  for (std::size_t j = 0; j < cells.size(); ++j) summary.marks[std::string(headings[j])] = to_number(cells[j]) == 1.0;
  return summary;
}

/// Calls `visit` on the comments at the head of a Matrix Market file, and returns its number of rows.
Index for_each_comment(Source& text, const std::function<void(std::string_view)>& visit) {
  Lines lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    if (!line->starts_with('%')) return to_integer(line->substr(0, line->find(' '))).value_or(0);
    visit(*line);
  }
  return 0;
}

SavedSummary read_market_summary(const std::shared_ptr<File>& file) {
  Source text(file);
  SavedSummary summary;
  bool has_values = false;
  const Index components = for_each_comment(text, [&](std::string_view comment) {
    has_values = has_values || (comment.starts_with("% columns:") && contains(comment, " residual"));
    for (const std::string_view name : {mark::converged, mark::fixed_cycles, mark::columns_are_ids})
      if (comment.starts_with(fmt::format("% {}:", name))) summary.marks[std::string(name)] = comment.ends_with('1');
  });
  if (!has_values) text.refuse("this is not the header of a result");
  summary.has_components = components > 0;
  return summary;
}

SavedSummary read_summary(const std::shared_ptr<File>& file, OutputFormat format) {
  if (format == OutputFormat::npz) return read_npz_summary(file);
  return format == OutputFormat::csv ? read_csv_summary(file) : read_market_summary(file);
}

SavedResult read_saved_npz(const std::string& path) {
  SavedResult saved{.V = to_host_matrix(read(path, {.variable = "Vt"}).matrix().t())};
  for_each_member(File::open(path), path, [&](Member& member) {
    const auto numbers = [&] {
      return column_as_vector(to_host_matrix(Loaded{{}, read_npy(member.bytes)}.matrix()), 0);
    };
    if (member.name == "mean.npy") saved.mean = numbers();
    if (member.name == "scale.npy") saved.scale = numbers();
    if (member.name == "col_names.npy") saved.col_names = read_npy_texts(member.bytes);
  });
  return saved;
}

/// One of a result's text files, in which nothing has to be guessed.
struct SavedTable {
  HostMatrix<> numbers;
  Names names = {};
  bool of_components = false;  ///< whether its columns are PC1, PC2...
};

SavedTable read_saved_csv(const std::string& path) {
  Source text(File::open(path));  // which we wrote, in UTF-8
  RecordReader records(text);
  const Record header = records.next().value_or(Record{});
  const Cells headings = split(header.text, ',');
  // The last heading tells how many columns of numbers there are: "scale" is the second, and PC7 and its like the
  // seventh.
  const std::string_view last = headings.back();
  const Index k = last == "scale" ? 2 : to_integer(last.substr(std::min<std::size_t>(2, last.size()))).value_or(0);
  if (k < 1 || k >= std::ssize(headings)) text.refuse_at(header.line, "this is not the header of a result");

  Names names;
  std::vector<double> numbers;
  while (const std::optional<Record> record = records.next()) {
    const Cells cells = split(record->text, ',');
    if (cells.size() != headings.size()) text.refuse_at(record->line, "this row does not fit the header");
    append_within_memory(names, without_csv_guard(to_name(cells[0])), path);
    for (const std::string_view cell : std::span(cells).last(k)) {
      const std::optional<double> number = to_number(cell);
      if (!number) text.refuse_at(record->line, "{} is not a number", excerpt(cell));
      append_within_memory(numbers, *number, path);
    }
  }
  return {.numbers = to_host_matrix(dense(std::ssize(names), k, numbers.data(), k, 1)),
          .names = names == numbers_as_names(std::ssize(names)) ? Names() : std::move(names),
          .of_components = last.starts_with("PC")};
}

SavedTable read_saved_market(const std::string& path) {
  SavedTable table{.numbers = to_host_matrix(read(path).matrix())};
  Source text(File::open(path));
  for_each_comment(text, [&](std::string_view comment) {
    if (comment.starts_with("% columns: PC")) table.of_components = true;
    if (const std::optional<std::string> name = market_name(comment)) append_within_memory(table.names, *name, path);
  });
  return table;
}

SavedResult read_saved_tables(const std::string& path) {
  const auto read_table = format_of_output(path) == OutputFormat::csv ? read_saved_csv : read_saved_market;
  SavedTable V = read_table(part_of_output(path, "V"));
  SavedResult saved{.V = std::move(V.numbers), .col_names = std::move(V.names)};
  if (!V.of_components) return saved;
  const HostMatrix<> centring = read_table(part_of_output(path, "columns")).numbers;
  require(centring.cols() == 2, "{}: the means and the scales are missing", part_of_output(path, "columns"));
  saved.mean = column_as_vector(centring, 0);
  saved.scale = column_as_vector(centring, 1);
  return saved;
}

/// The rows of a file, in memory or else streamed.
RowTiles<double> open_samples(const std::string& path, const ReadOptions& how, const FileJob& job, Labels& labels) {
  constexpr double share_of_budget = 0.25;  // for converting the file, and then for a tile
  if (job.memory == 0) {
    const Loaded loaded = load(path, how);
    labels = loaded;
    return RowTiles<double>::of(loaded.matrix());
  }
  RowFile S = open_rows(path, how, share_of_budget * job.memory);
  labels = std::exchange(S.labels, {});
  return tile_rows<double>(S, 0, S.rows, share_of_budget * job.memory, thread_count(job.options.threads));
}

bool still_has_its_name(const File& file) {
  struct stat opened {};
  struct stat named {};
  return fstat(file.descriptor(), &opened) == 0 && stat(file.name().c_str(), &named) == 0 &&
         opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

/// Refuses a result that is not fit to project on.
SavedResult read_saved(const std::string& path) {
  const OutputFormat format = format_of_output(path);
  // This file is there only while its result is whole: see Replacement::commit_together.
  const std::shared_ptr<File> first = File::open(path);
  const SavedSummary summary = read_summary(first, format);
  require(summary.has_components, "{}: the result has no components, so there is nothing to project on", path);
  require(!summary.known_not_converged() || summary.is_marked(mark::fixed_cycles),
          "{}: this result has not converged; solve again, with a larger --max-restarts or --tol if need be", path);

  SavedResult saved = format == OutputFormat::npz ? read_saved_npz(path) : read_saved_tables(path);
  saved.summary = summary;
  require(still_has_its_name(*first), "{}: the result was replaced while it was read", path);
  const auto fits = [&](const auto& list) { return list.empty() || std::ssize(list) == saved.V.rows(); };
  require(fits(saved.mean) && fits(saved.scale) && fits(saved.col_names),
          "{}: the parts of this result differ in length", path);
  return saved;
}

/// Decides what the ids of listed samples mean for a result whose n columns have no names. LIBSVM files count from 0 or
/// from 1, and a file shows which only if it has the id 0 or the id n.
void settle_numbering(SavedResult& saved, const std::string& path, const Names& ids, Index count) {
  const Index n = saved.V.rows();
  const bool has_zero = has_id(ids, 0);
  const bool has_last = ids.empty() ? count >= n : has_id(ids, n);
  if (saved.summary.is_marked(mark::columns_are_ids)) {
    require(!has_zero || has_last,
            "{}: this has the index 0, and the result's data counted from 1; if both count alike, add a zero at the "
            "index {}",
            path, n);
    saved.col_names = numbers_as_names(n);
  } else if (saved.summary.has_marks()) {  // an older result may be of data that counted from 1, and does not say
    require(has_zero || has_last,
            "{}: its indices may count the result's columns from 0 or from 1; to say which, add a zero at the index 0 "
            "or at the index {}",
            path, n);
  }
}

}  // namespace

ColumnMatch match_columns(Names saved_names, Index saved_count, Names names, Index count, bool listed) {
  const bool by_place = !listed && (saved_names.empty() || names.empty());
  require(!by_place || count == saved_count, "the samples have {} columns, and the result has {}", count, saved_count);
  ColumnMatch match;
  if (by_place && saved_names.empty() != names.empty()) match.note = "matched the columns by place, for want of names";
  const Index first_id = listed && has_id(names, 0) ? 0 : 1;
  if (by_place || saved_names.empty()) saved_names = numbers_as_names(saved_count, first_id);
  if (by_place || names.empty()) names = numbers_as_names(count);

  std::multimap<std::string_view, Index> unmatched;  // columns of one name are matched in order
  for (Index j = 0; j < saved_count; ++j) unmatched.emplace(saved_names[j], j);
  std::vector<Candidate> unknown;
  for (const std::string& name : names) {
    const auto found = unmatched.lower_bound(name);
    const bool known = found != unmatched.end() && found->first == name;
    match.saved.push_back(known ? found->second : -1);
    if (known)
      unmatched.erase(found);
    else
      unknown.push_back({name});
  }

  std::vector<Candidate> lacking;
  for (const auto& [name, j] : unmatched) lacking.push_back({std::string(name)});
  require(listed || lacking.empty(), "the samples lack {} of the result's columns: {}", lacking.size(),
          listing(lacking));
  require(std::ssize(unknown) < count, "the result has none of the samples' columns: {}", listing(unknown));
  if (!unknown.empty())
    match.note = fmt::format("left out the columns that the result does not have, {} in all: {}", unknown.size(),
                             listing(unknown));
  return match;
}

Projected project_file(const std::string& path, ReadOptions how, const FileJob& job, const std::string& saved_path) {
  SavedResult saved = read_saved(saved_path);
  const bool fills = how.table.missing == Missing::mean;
  require(!fills || !saved.mean.empty(), "--missing mean takes the result's means, and {} is not centred", saved_path);
  if (fills) how.table.missing = Missing::keep;

  Labels labels;
  RowTiles<double> X = open_samples(path, how, job, labels);
  if (job.transpose) transpose(X, labels);
  const bool took_no_header = contains(labels.note, "as the first row") && !how.table.header && !job.transpose;
  require(!took_no_header || saved.col_names.empty() || !to_number(saved.col_names[0]),
          "{}: the result's columns are named by numbers, so this may start with them; say --header or --no-header",
          path);
  constexpr Index bytes_per_match = 160;  // a copy of a name, and its place in a tree and in a list
  require_memory(bytes_of<char>(saved.V.rows() + X.cols_of_A(), bytes_per_match), "matching the columns");
  if (labels.of_cols.listed && saved.col_names.empty()) settle_numbering(saved, path, labels.col_names, X.cols_of_A());
  const ColumnMatch match =
      match_columns(saved.col_names, saved.V.rows(), labels.col_names, X.cols_of_A(), labels.of_cols.listed);
  Axes axes = Axes(saved.V.raw(), saved.mean, saved.scale).for_columns(match.saved);
  axes.nan_is_mean = fills;
  HostMatrix<> scores(Host(), X.rows_of_A(), axes.count());
  axes.project(X, scores.raw(), thread_count(job.options.threads));
  Names notes{labels.note, match.note};
  if (saved.summary.known_not_converged())
    notes.push_back(saved_path + " is from a fixed number of cycles, and has not converged");
  return {.scores = std::move(scores), .labels = std::move(labels), .notes = notes, .centred = !saved.mean.empty()};
}

}  // namespace tsvd::detail
