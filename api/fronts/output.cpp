#include <tsvd/api/fronts/output.hpp>

#include <fmt/ranges.h>

#include <deque>
#include <filesystem>

#include <tsvd/lib/io/text.hpp>
#include <tsvd/lib/io/write.hpp>

namespace tsvd::detail {
namespace {

std::string ending(const std::string& path) { return lowercase(std::filesystem::path(path).extension().string()); }

/// A vector as a block of one column, which is only read.
template <class T>
Block<T> column(const std::vector<T>& x) {
  return {const_cast<T*>(x.data()), std::ssize(x), 1, std::ssize(x)};
}

/// Vectors of one length as the columns of a matrix.
HostMatrix<> side_by_side(const std::vector<std::span<const double>>& columns) {
  HostMatrix<> X(Host(), std::ssize(columns[0]), std::ssize(columns));
  for (Index j = 0; j < X.cols(); ++j) std::copy(columns[j].begin(), columns[j].end(), X.raw().col(j));
  return X;
}

template <Scalar T>
bool is_centred(const Result<T, Cpu>& result) {
  return !result.mean.empty();
}

using As = NamedArray::As;
using Names = std::vector<std::string>;
using TextColumns = std::vector<std::span<const std::string>>;

Names component_names(Index k, bool centred, bool symmetric = false) {
  const char* const other = symmetric ? "EV" : "SV";
  Names names;
  for (Index i = 1; i <= k; ++i) names.push_back(fmt::format("{}{}", centred ? "PC" : other, i));
  return names;
}

/// Adds the arrays SIDE_names, SIDE_text and SIDE_text_headings, where there is anything to put in them.
void add_text_arrays(std::vector<NamedArray>& arrays, const std::string& side, const Names& names,
                     const Annotations& about) {
  if (!names.empty()) arrays.emplace_back(side + "_names", TextColumns{names}, As::vector);
  if (about.text.empty()) return;
  TextColumns headings;
  TextColumns cells;
  for (const TextColumn& text : about.text) {
    headings.emplace_back(&text.heading, 1);
    cells.emplace_back(text.cells);
  }
  arrays.emplace_back(side + "_text", cells, As::matrix);
  arrays.emplace_back(side + "_text_headings", headings, As::vector);
}

void add_row_arrays(std::vector<NamedArray>& arrays, const Labels& labels) {
  add_text_arrays(arrays, "row", labels.row_names, labels.of_rows);
  if (const TextColumn* label = labels.of_rows.label())
    arrays.emplace_back("label", TextColumns{label->cells}, As::vector);
}

template <Scalar T>
void save_npz(Replacement& file, const Result<T, Cpu>& result, const Labels& labels, bool with_u) {
  std::vector<NamedArray> arrays{{"s", column(result.s), As::vector},
                                 {"Vt", result.V.raw(), As::transpose},
                                 {"residuals", column(result.residuals), As::vector}};
  if (with_u) arrays.emplace_back("U", result.U.raw(), As::matrix);
  if (is_centred(result)) {
    arrays.emplace_back("mean", column(result.mean), As::vector);
    arrays.emplace_back("scale", column(result.scale), As::vector);
    arrays.emplace_back("explained_variance_ratio", column(result.explained_variance_ratio), As::vector);
    if (with_u) arrays.emplace_back("scores", result.U.raw(), As::matrix, std::span<const T>(result.s));
  }
  if (with_u) add_row_arrays(arrays, labels);
  add_text_arrays(arrays, "col", labels.col_names, labels.of_cols);
  write_npz(file, arrays);
}

/// As CSV, or as Matrix Market, which has the headings in a comment and no names.
template <Scalar T>
void write_table(const Write& to, OutputFormat format, const WeightedBlock<T>& X, const Stub& stub,
                 const Names& headings) {
  if (format == OutputFormat::csv)
    write_csv(to, X, stub, headings);
  else
    write_market(to, X, fmt::format("columns: {}", fmt::join(headings, " ")));
}

Write writer_to(Replacement& file) {
  return [&file](std::string_view text) { file.write(text); };
}

/// Writes the matrices in the order of `output_files`.
template <Scalar T>
void save_tables(std::deque<Replacement>& files, OutputFormat format, const Result<T, Cpu>& result,
                 const Labels& labels, bool with_u) {
  auto file = files.begin();
  const auto write = [&]<Scalar Item>(const WeightedBlock<Item>& X, const Stub& stub, const Names& headings) {
    write_table(writer_to(*file), format, X, stub, headings);
    ++file;
  };
  const bool centred = is_centred(result);
  const Names components = component_names(std::ssize(result.s), centred, result.symmetric);

  const std::vector<double> sigma(result.s.begin(), result.s.end());
  std::vector<std::span<const double>> values{sigma, result.residuals};
  Names headings{result.symmetric ? "eigenvalue" : "sigma", "residual"};
  if (centred) {
    values.emplace_back(result.explained_variance_ratio);
    headings.emplace_back("explained_variance_ratio");
  }
  const Stub rows{.names = labels.row_names, .text = labels.of_rows.text};
  write(WeightedBlock<double>{side_by_side(values).raw()}, {.names = components}, headings);
  write(WeightedBlock<T>{result.V.raw()}, {.names = labels.col_names, .text = labels.of_cols.text}, components);
  if (with_u) write(WeightedBlock<T>{result.U.raw()}, rows, components);
  if (!centred) return;
  write(WeightedBlock<double>{side_by_side({result.mean, result.scale}).raw()}, {.names = labels.col_names},
        {"mean", "scale"});
  if (with_u)
    write(WeightedBlock<T>{result.U.raw(), result.s}, {rows.names, rows.text, labels.of_rows.heading}, components);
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

template <Scalar T>
void save(const std::string& path, const Result<T, Cpu>& result, const Labels& labels, bool with_u) {
  std::deque<Replacement> files;  // not a vector, since a Replacement cannot move
  for (const std::string& name : output_files(path, with_u, is_centred(result))) files.emplace_back(name);
  if (format_of_output(path) == OutputFormat::npz)
    save_npz(files.front(), result, labels, with_u);
  else
    save_tables(files, format_of_output(path), result, labels, with_u);
  for (Replacement& file : files) file.commit();
}

void save_scores(const std::string& path, const HostMatrix<>& scores, const Labels& labels, bool centred) {
  const WeightedBlock<double> X{scores.raw()};
  const Stub rows{labels.row_names, labels.of_rows.text, labels.of_rows.heading};
  const Names components = component_names(scores.cols(), centred);
  if (path.empty()) {
    write_csv([](std::string_view text) { fmt::print("{}", text); }, X, rows, components);
    return;
  }
  Replacement file(path);
  if (format_of_output(path) == OutputFormat::npz) {
    std::vector<NamedArray> arrays{{"scores", scores.raw(), As::matrix}};
    add_row_arrays(arrays, labels);
    write_npz(file, arrays);
  } else {
    write_table(writer_to(file), format_of_output(path), X, rows, components);
  }
  file.commit();
}

template void save(const std::string&, const Result<float, Cpu>&, const Labels&, bool);
template void save(const std::string&, const Result<double, Cpu>&, const Labels&, bool);

}  // namespace tsvd::detail
