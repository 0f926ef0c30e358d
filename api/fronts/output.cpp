#include <tsvd/api/fronts/output.hpp>

#include <deque>
#include <filesystem>

#include <tsvd/lib/io/text.hpp>
#include <tsvd/lib/io/write.hpp>

namespace tsvd::detail {
namespace {

std::string ending(const std::string& path) { return lowercase(std::filesystem::path(path).extension().string()); }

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

}  // namespace

std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred) {
  const std::string kind = ending(path);
  if (kind == ".npz") return {path};
  require(kind == ".csv" || kind == ".mtx", "the output's name must end in .npz, .csv or .mtx, unlike {}", path);
  std::vector<std::string> files{path};
  for (const char* part : {".V", with_u ? ".U" : "", centred ? ".columns" : ""})
    if (*part) files.push_back(std::string(path).insert(path.size() - 4, part));
  return files;
}

template <Scalar T>
void save(const std::string& path, const Result<T, Cpu>& result, const Labels& labels, bool with_u) {
  const bool centred = !result.mean.empty();
  std::deque<Replacement> files;
  for (const std::string& name : output_files(path, with_u, centred)) files.emplace_back(name);
  if (ending(path) == ".npz") {
    using As = NamedArray::As;
    std::vector<NamedArray> arrays{{"s", column(result.s), As::vector},
                                   {"Vt", result.V.raw(), As::transpose},
                                   {"residuals", column(result.residuals), As::vector}};
    if (with_u) arrays.emplace_back("U", result.U.raw(), As::matrix);
    if (centred) {
      arrays.emplace_back("mean", column(result.mean), As::vector),
          arrays.emplace_back("scale", column(result.scale), As::vector);
      arrays.emplace_back("explained_variance_ratio", column(result.explained_variance_ratio), As::vector);
    }
    write_npz(files[0], arrays);
  } else {
    auto file = files.begin();
    const auto write = [&](const auto& X, const std::vector<std::string>& rows, const std::vector<std::string>& cols) {
      std::string comment = "columns:";
      for (const std::string& name : cols) comment += " " + name;
      ending(path) == ".csv" ? write_csv(*file++, X.raw(), rows, cols) : write_market(*file++, X.raw(), comment);
    };
    std::vector<std::string> components, headings{"sigma", "residual"};
    for (std::size_t i = 1; i <= result.s.size(); ++i)
      components.push_back(fmt::format("{}{}", centred ? "PC" : "SV", i));
    std::vector<std::vector<double>> values{{result.s.begin(), result.s.end()}, result.residuals};
    if (centred) values.push_back(result.explained_variance_ratio), headings.emplace_back("explained_variance_ratio");
    write(side_by_side(values), components, headings);
    write(result.V, labels.col_names, components);
    if (with_u) write(result.U, labels.row_names, components);
    if (centred) write(side_by_side({result.mean, result.scale}), labels.col_names, {"mean", "scale"});
  }
  for (Replacement& file : files) file.commit();
}

double worst(const std::vector<double>& residuals) {
  return residuals.empty() ? 0 : *std::max_element(residuals.begin(), residuals.end());
}

Series convergence(const std::string& name, const Report& report) {
  Series series{name};
  for (const Progress& test : report.history)
    series.x.push_back(static_cast<double>(test.products)), series.y.push_back(worst(test.residuals));
  return series;
}

template <Scalar T>
std::string plot(const std::string& title, const Result<T, Cpu>& result) {
  const Index k = std::ssize(result.s);
  Series values{"", {}, {result.s.begin(), result.s.end()}}, scores;
  for (Index i = 1; i <= k; ++i) values.x.push_back(static_cast<double>(i));
  const bool steep = k > 0 && result.s.back() > 0 && result.s[0] > 100 * result.s.back();
  std::vector<Chart> charts{{title, "index", "singular value", steep, Chart::Marks::line_and_dots, {values}},
                            {"Convergence",
                             "products",
                             "worst residual",
                             true,
                             Chart::Marks::line_and_dots,
                             {convergence("estimated", result),
                              {"measured", {static_cast<double>(result.products)}, {worst(result.residuals)}}}}};
  if (result.mean.empty() || result.U.cols() < 2) return svg(charts);
  for (Index i = 0; i < result.U.rows(); i += ceil_div(result.U.rows(), 5000))
    scores.x.push_back(result.U(i, 0) * result.s[0]), scores.y.push_back(result.U(i, 1) * result.s[1]);
  const auto axis = [&](int i) {
    return fmt::format("PC{} ({:.1f}%)", i + 1, 100 * result.explained_variance_ratio[i]);
  };
  charts.push_back({"Scores", axis(0), axis(1), false, Chart::Marks::dots, {scores}});
  return svg(charts);
}

template void save(const std::string&, const Result<float, Cpu>&, const Labels&, bool);
template void save(const std::string&, const Result<double, Cpu>&, const Labels&, bool);
template std::string plot(const std::string&, const Result<float, Cpu>&);
template std::string plot(const std::string&, const Result<double, Cpu>&);

}  // namespace tsvd::detail
