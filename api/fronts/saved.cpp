#include <tsvd/api/fronts/saved.hpp>

#include <map>

#include <tsvd/api/builtin.hpp>
#include <tsvd/api/fronts/output.hpp>
#include <tsvd/lib/io/archive.hpp>
#include <tsvd/lib/io/choose.hpp>
#include <tsvd/lib/io/encoding.hpp>
#include <tsvd/lib/io/rows.hpp>
#include <tsvd/lib/io/table/record_reader.hpp>
#include <tsvd/lib/io/text.hpp>
#include <tsvd/lib/io/write.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

using Names = std::vector<std::string>;

std::vector<double> column_as_vector(const HostMatrix<>& X, Index j) {
  require_memory(bytes_of<double>(X.rows()), "the saved result");
  return {X.raw().col(j), X.raw().col(j) + X.rows()};
}

Names numbers_as_names(Index count) {
  require_memory(bytes_of<std::string>(count), "the columns' names");
  Names names;
  names.reserve(count);
  for (Index j = 1; j <= count; ++j) names.push_back(std::to_string(j));
  return names;
}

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
  Source file(File::open(path));
  Source text = decode(file);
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
  constexpr Index banner_and_comment = 100;
  Source file(File::open(path));
  return {.numbers = to_host_matrix(read(path).matrix()),
          .of_components = contains(file.peek(banner_and_comment), "columns: PC")};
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
RowTiles<double> open_samples(const std::string& path, const ReadOptions& how, const Job& job, Labels& labels) {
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

}  // namespace

SavedResult read_saved(const std::string& path) {
  SavedResult saved = format_of_output(path) == OutputFormat::npz ? read_saved_npz(path) : read_saved_tables(path);
  const auto fits = [&](const auto& list) { return list.empty() || std::ssize(list) == saved.V.rows(); };
  require(fits(saved.mean) && fits(saved.scale) && fits(saved.col_names),
          "{}: the parts of this result differ in length", path);
  return saved;
}

ColumnMatch match_columns(Names saved_names, Index saved_count, Names names, Index count, bool listed) {
  const bool by_place = !listed && (saved_names.empty() || names.empty());
  require(!by_place || count == saved_count, "the samples have {} columns, and the result has {}", count, saved_count);
  ColumnMatch match;
  if (by_place && saved_names.empty() != names.empty()) match.note = "matched the columns by place, for want of names";
  if (by_place || saved_names.empty()) saved_names = numbers_as_names(saved_count);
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

Projected project_file(const std::string& path, ReadOptions how, const Job& job, const std::string& saved_path) {
  const SavedResult saved = read_saved(saved_path);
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
  const ColumnMatch match =
      match_columns(saved.col_names, saved.V.rows(), labels.col_names, X.cols_of_A(), labels.of_cols.listed);
  Axes axes = Axes(saved.V.raw(), saved.mean, saved.scale).for_columns(match.saved);
  axes.nan_is_mean = fills;
  HostMatrix<> scores(Host(), X.rows_of_A(), axes.count());
  axes.project(X, scores.raw(), thread_count(job.options.threads));
  return {.scores = std::move(scores), .labels = std::move(labels), .note = match.note, .centred = !saved.mean.empty()};
}

}  // namespace tsvd::detail
