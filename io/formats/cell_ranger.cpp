#include <tsvd/io/formats/cell_ranger.hpp>

#include <filesystem>
#include <set>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>
#include <tsvd/io/formats/hdf5/h5ad.hpp>
#include <tsvd/io/formats/table/layout.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

constexpr const char* gene_expression = "Gene Expression";

struct Features {
  std::vector<std::string> ids, symbols;
  std::vector<std::string> types = {};    ///< empty before Cell Ranger 3, when all were genes
  std::vector<std::string> genomes = {};  ///< only in the .h5 of version 3 and later

  std::string type_of(std::size_t f) const { return types.empty() ? gene_expression : types[f]; }

  /// A group is a type of feature, or the genes of one genome.
  bool is_in(const std::string& group, std::size_t f) const {
    return type_of(f) == group || (f < genomes.size() && genomes[f] == group && type_of(f) == gene_expression);
  }
};

void add_name(std::vector<std::string>& names, std::string_view name) {
  append_within_memory(names, std::string(name), "the names");
}

std::string choose_group(const std::string& file, const Features& features, const std::string& variable) {
  std::set<std::string> groups(features.types.begin(), features.types.end());
  if (groups.empty()) groups.insert(gene_expression);
  if (variable.empty() && groups.contains(gene_expression)) return gene_expression;
  if (groups.contains(gene_expression)) groups.insert(features.genomes.begin(), features.genomes.end());
  groups.erase("");  // an antibody has no genome
  std::vector<Candidate> candidates;
  for (const std::string& group : groups) candidates.push_back({group});
  return candidates[choose(file, candidates, variable)].name;
}

/// Passes on the counts of the chosen features.
class CountMatrix {
 public:
  CountMatrix(const std::string& file, std::vector<std::string> barcodes, const Features& features,
              const std::string& variable, const EmitEntry& emit)
      : file_(file), emit_(emit) {
    const std::size_t count = features.ids.size();
    require(features.symbols.size() == count && (features.types.empty() || features.types.size() == count),
            "{}: the features' ids, names and types differ in number", file);
    const std::string group = choose_group(file, features, variable);
    TextColumn ids{.heading = "id"};
    for (std::size_t f = 0; f < count; ++f) {
      const bool chosen = features.is_in(group, f);
      column_of_.push_back(chosen ? std::ssize(ids.cells) : -1);
      if (!chosen) continue;
      add_name(ids.cells, features.ids[f]);
      add_name(labels_.col_names, features.symbols[f]);
    }
    const std::string columns =
        fmt::format("{} of {} features ({}) as columns", ids.cells.size(), count, excerpt(group));
    labels_.note = note_on(file, {"cells as rows", columns});
    labels_.row_names = std::move(barcodes);
    labels_.of_rows.heading = "barcode";
    labels_.of_cols.heading = "feature";
    labels_.of_cols.text.push_back(std::move(ids));
  }

  void require_shape(Index features, Index cells) const {
    require(features == std::ssize(column_of_) && cells == std::ssize(labels_.row_names),
            "{}: the matrix is {} x {}, and there are {} features and {} barcodes", file_, features, cells,
            column_of_.size(), labels_.row_names.size());
  }

  void add(Index feature, Index cell, double count) const {
    require(feature >= 0 && feature < std::ssize(column_of_), "{}: an index is outside 0 to {}", file_,
            std::ssize(column_of_) - 1);
    if (column_of_[feature] >= 0) emit_({cell, column_of_[feature], count});
  }

  Listing finish() {
    return {.rows = std::ssize(labels_.row_names), .cols = std::ssize(labels_.col_names), .labels = std::move(labels_)};
  }

 private:
  const std::string& file_;
  const EmitEntry& emit_;
  std::vector<Index> column_of_;  ///< by feature; -1 if it is left out
  Labels labels_;
};

/// The samples in a folder, by the prefix of their files' names. Cell Ranger writes none, and GEO adds one.
std::vector<Candidate> samples_in(const std::string& folder) {
  std::set<std::string> prefixes;
  std::error_code unreadable;
  for (const auto& entry : std::filesystem::directory_iterator(folder, unreadable)) {
    const std::string name = entry.path().filename();
    const bool is_matrix = name.ends_with("matrix.mtx") || name.ends_with("matrix.mtx.gz");
    if (is_matrix && !name.starts_with('.')) prefixes.insert(name.substr(0, name.rfind("matrix.mtx")));
  }
  std::vector<Candidate> samples;
  for (const std::string& prefix : prefixes) samples.push_back({prefix});
  return samples;
}

/// The first of those files that there is, compressed or not.
std::string find_part(const std::string& prefix, std::initializer_list<const char*> names) {
  for (const char* name : names)
    for (const char* ending : {"", ".gz"})
      if (std::string path = prefix + name + ending; std::filesystem::exists(path)) return path;
  fail("{}{} is missing beside the matrix; to read that alone, name its file", prefix, *names.begin());
}

void for_each_tsv_line(const std::string& path, const std::function<void(const Cells&)>& visit) {
  locate_in_file(path, {}, [&](Format format, Source& text) {
    if (format != Format::table) text.refuse("this is not a list of names");
    Lines lines(text);
    while (const auto line = lines.next())
      if (!trim(*line).empty()) visit(split(*line, '\t'));
  });
}

bool holds_counts(const Hdf5Node& group) { return group.has("barcodes") && group.has("indptr"); }

/// Cell Ranger 3 writes the one group "matrix", and earlier versions a group for each genome.
std::vector<Candidate> groups_of_counts(const Hdf5Node& root) {
  std::vector<Candidate> groups;
  for (const std::string& name : root.children())
    if (holds_counts(root[name])) groups.push_back({name});
  return groups;
}

Features features_of(const Hdf5Node& group) {
  if (!group.has("features")) return {group["genes"].texts(), group["gene_names"].texts()};
  const Hdf5Node features = group["features"];
  Features all{features["id"].texts(), features["name"].texts(), features["feature_type"].texts()};
  if (features.has("genome")) all.genomes = features["genome"].texts();
  return all;
}

/// A variable may name one of the matrices, and is then used up. Otherwise it is left to name a group of features.
std::string choose_counts(const std::string& file, const std::vector<Candidate>& matrices, std::string& variable) {
  if (matrices.size() == 1 && matrices[0].name != variable) return matrices[0].name;
  return matrices[choose(file, matrices, std::exchange(variable, ""))].name;
}

}  // namespace

Listing parse_cell_ranger_folder(const std::string& folder, const ReadOptions& options, const EmitEntry& emit) {
  const std::vector<Candidate> samples = samples_in(folder);
  require(!samples.empty(), "{}: Is a directory, without the matrix.mtx that Cell Ranger writes", folder);
  std::string variable = options.variable;
  const std::string prefix = std::filesystem::path(folder) / choose_counts(folder, samples, variable);

  std::vector<std::string> barcodes;
  for_each_tsv_line(find_part(prefix, {"barcodes.tsv"}), [&](const Cells& cells) { add_name(barcodes, cells[0]); });
  Features features;
  for_each_tsv_line(find_part(prefix, {"features.tsv", "genes.tsv"}), [&](const Cells& cells) {
    add_name(features.ids, cells[0]);
    add_name(features.symbols, cells[cells.size() > 1 ? 1 : 0]);
    if (cells.size() > 2) add_name(features.types, cells[2]);
  });

  CountMatrix counts(folder, std::move(barcodes), features, variable, emit);
  const auto add = [&](const MarketHeader& header, std::span<const Entry> entries) {
    counts.require_shape(header.rows, header.cols);
    for (const Entry& e : entries) counts.add(e.i, e.j, e.value);
  };
  locate_in_file(find_part(prefix, {"matrix.mtx"}), {.watch = options.watch},
                 [&](Format, Source& text) { add(parse_market(text, thread_count(options.threads), add), {}); });
  return counts.finish();
}

bool is_cell_ranger_h5(const Hdf5Node& root) { return !root.has("obs") && !groups_of_counts(root).empty(); }

Listing parse_cell_ranger_h5(const Hdf5Node& root, const ReadOptions& options, const EmitEntry& emit) {
  if (!options.table.label.empty()) root.refuse("Cell Ranger's files have no column for --label");
  std::string variable = options.variable;
  const Hdf5Node group = root[choose_counts(root.file_name(), groups_of_counts(root), variable)];
  CountMatrix counts = root.read_with_care(
      [&] { return CountMatrix(root.file_name(), group["barcodes"].texts(), features_of(group), variable, emit); });
  const Array<Index> shape = group["shape"].read<Index>();
  if (shape.size() != 2) group.refuse("this sparse matrix has no valid shape");
  counts.require_shape(shape[0], shape[1]);

  const Hdf5Matrix S = Hdf5Matrix::compressed(group, shape[1], shape[0], /*transposed=*/false);
  const Index entries = S.offsets[S.rows];
  const Array<Index> features(std::min(hdf5_batch, entries));
  const Array<double> values(features.size());
  Index cell = 0;
  for (Index first = 0; first < entries; first += hdf5_batch) {
    const Index count = std::min(hdf5_batch, entries - first);
    group["indices"].read(first, count, features.data());
    S.values.read(first, count, values.data());
    for (Index p = 0; p < count; ++p) {
      while (first + p >= S.offsets[cell + 1]) ++cell;
      counts.add(features[p], cell, values[p]);
    }
    root.tell_progress(first, entries);
  }
  return counts.finish();
}

}  // namespace tsvd::detail
