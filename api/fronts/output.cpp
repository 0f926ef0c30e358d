#include <tsvd/api/fronts/output.hpp>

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
HostMatrix<> side_by_side(const std::vector<std::vector<double>>& columns) {
  HostMatrix<> X(Host(), std::ssize(columns[0]), std::ssize(columns));
  for (Index j = 0; j < X.cols(); ++j) std::copy(columns[j].begin(), columns[j].end(), X.raw().col(j));
  return X;
}

template <Scalar T>
bool is_centred(const Result<T, Cpu>& result) {
  return !result.mean.empty();
}

template <Scalar T>
void save_npz(Replacement& file, const Result<T, Cpu>& result, bool with_u) {
  using As = NamedArray::As;
  std::vector<NamedArray> arrays{{"s", column(result.s), As::vector},
                                 {"Vt", result.V.raw(), As::transpose},
                                 {"residuals", column(result.residuals), As::vector}};
  if (with_u) arrays.emplace_back("U", result.U.raw(), As::matrix);
  if (is_centred(result)) {
    arrays.emplace_back("mean", column(result.mean), As::vector);
    arrays.emplace_back("scale", column(result.scale), As::vector);
    arrays.emplace_back("explained_variance_ratio", column(result.explained_variance_ratio), As::vector);
  }
  write_npz(file, arrays);
}

using Names = std::vector<std::string>;

/// Writes one matrix after another, each to the next of the files, as CSV or as Matrix Market.
class TableWriter {
 public:
  TableWriter(std::deque<Replacement>& files, bool csv) : next_(files.begin()), csv_(csv) {}

  template <Scalar T, Device D>
  void write(const View<T, D>& X, const Names& row_names, const Names& col_names) {
    if (csv_)
      write_csv(*next_, X.raw(), row_names, col_names);
    else
      write_market(*next_, X.raw(), as_comment(col_names));
    ++next_;
  }

 private:
  static std::string as_comment(const Names& col_names) {
    std::string comment = "columns:";
    for (const std::string& name : col_names) comment += " " + name;
    return comment;
  }

  std::deque<Replacement>::iterator next_;
  bool csv_;
};

/// Writes the matrices in the order of `output_files`.
template <Scalar T>
void save_tables(TableWriter tables, const Result<T, Cpu>& result, const Labels& labels, bool with_u) {
  const bool centred = is_centred(result);
  Names components;
  for (std::size_t i = 1; i <= result.s.size(); ++i)
    components.push_back(fmt::format("{}{}", centred ? "PC" : "SV", i));

  const std::vector<double> sigma(result.s.begin(), result.s.end());
  std::vector<std::vector<double>> values{sigma, result.residuals};
  Names headings{"sigma", "residual"};
  if (centred) {
    values.push_back(result.explained_variance_ratio);
    headings.emplace_back("explained_variance_ratio");
  }
  tables.write(side_by_side(values), components, headings);
  tables.write(result.V, labels.col_names, components);
  if (with_u) tables.write(result.U, labels.row_names, components);
  if (centred) tables.write(side_by_side({result.mean, result.scale}), labels.col_names, {"mean", "scale"});
}

template <Scalar T>
Chart spectrum_chart(const std::string& title, const std::vector<T>& sigma) {
  constexpr T widest_linear_range = 100;  // beyond this ratio, a linear axis would show the last values as zero
  Series values;
  for (std::size_t i = 0; i < sigma.size(); ++i) values.add(static_cast<double>(i + 1), sigma[i]);
  const bool steep = !sigma.empty() && sigma.back() > 0 && sigma.front() > widest_linear_range * sigma.back();
  return {.title = title,
          .x_label = "index",
          .y_label = "singular value",
          .log_y = steep,
          .marks = Chart::Marks::line_and_dots,
          .series = {values}};
}

Chart convergence_chart(const Report& report) {
  Series measured{.name = "measured"};
  measured.add(static_cast<double>(report.products), worst(report.residuals));
  return {.title = "Convergence",
          .x_label = "products",
          .y_label = "worst residual",
          .log_y = true,
          .marks = Chart::Marks::line_and_dots,
          .series = {convergence("estimated", report), measured}};
}

/// The rows of the data in the plane of the first two principal components.
template <Scalar T>
Chart scores_chart(const Result<T, Cpu>& result) {
  constexpr Index most_dots = 5000;  // more rows are thinned out evenly, to keep the file small
  const Index stride = ceil_div(result.U.rows(), most_dots);
  Series scores;
  for (Index i = 0; i < result.U.rows(); i += stride)
    scores.add(result.U(i, 0) * result.s[0], result.U(i, 1) * result.s[1]);
  const auto label = [&](int component) {
    return fmt::format("PC{} ({:.1f}%)", component + 1, 100 * result.explained_variance_ratio[component]);
  };
  return {.title = "Scores", .x_label = label(0), .y_label = label(1), .marks = Chart::Marks::dots, .series = {scores}};
}

}  // namespace

std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred) {
  const std::string kind = ending(path);
  if (kind == ".npz") return {path};
  require(kind == ".csv" || kind == ".mtx", "the output's name must end in .npz, .csv or .mtx, unlike {}", path);
  const auto with_part = [&](const char* part) { return std::string(path).insert(path.size() - kind.size(), part); };
  std::vector<std::string> files{path, with_part(".V")};
  if (with_u) files.push_back(with_part(".U"));
  if (centred) files.push_back(with_part(".columns"));
  return files;
}

template <Scalar T>
void save(const std::string& path, const Result<T, Cpu>& result, const Labels& labels, bool with_u) {
  std::deque<Replacement> files;  // not a vector, since a Replacement cannot move
  for (const std::string& name : output_files(path, with_u, is_centred(result))) files.emplace_back(name);
  if (ending(path) == ".npz")
    save_npz(files.front(), result, with_u);
  else
    save_tables(TableWriter(files, ending(path) == ".csv"), result, labels, with_u);
  for (Replacement& file : files) file.commit();
}

double worst(const std::vector<double>& residuals) {
  return residuals.empty() ? 0 : *std::max_element(residuals.begin(), residuals.end());
}

Series convergence(const std::string& name, const Report& report) {
  Series series{.name = name};
  for (const Progress& test : report.history) series.add(static_cast<double>(test.products), worst(test.residuals));
  return series;
}

template <Scalar T>
std::string plot(const std::string& title, const Result<T, Cpu>& result) {
  std::vector<Chart> charts{spectrum_chart(title, result.s), convergence_chart(result)};
  if (is_centred(result) && result.U.cols() >= 2) charts.push_back(scores_chart(result));
  return svg(charts);
}

template void save(const std::string&, const Result<float, Cpu>&, const Labels&, bool);
template void save(const std::string&, const Result<double, Cpu>&, const Labels&, bool);
template std::string plot(const std::string&, const Result<float, Cpu>&);
template std::string plot(const std::string&, const Result<double, Cpu>&);

}  // namespace tsvd::detail
