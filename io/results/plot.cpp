#include <tsvd/io/results/plot.hpp>

#include <random>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

template <Scalar T>
Chart spectrum_chart(const std::string& title, const std::vector<T>& sigma, bool symmetric) {
  constexpr T widest_linear_range = 100;  // beyond this ratio, a linear axis would show the last values as zero
  Series values;
  for (std::size_t i = 0; i < sigma.size(); ++i) values.add(static_cast<double>(i + 1), sigma[i]);
  const bool steep = !sigma.empty() && sigma.back() > 0 && sigma.front() > widest_linear_range * sigma.back();
  return {.title = title,
          .x_label = "index",
          .y_label = symmetric ? "eigenvalue" : "singular value",
          .log_y = steep,
          .marks = Chart::Marks::line_and_dots,
          .series = {values}};
}

Chart convergence_chart(const Report& report) {
  Series measured{.name = "measured"};
  measured.add(static_cast<double>(report.products), worst(report.residuals));
  return {.title = report.converged ? "Convergence" : "Not converged",
          .x_label = "products",
          .y_label = "worst residual",
          .log_y = true,
          .marks = Chart::Marks::line_and_dots,
          .series = {convergence("estimated", report), measured}};
}

Chart variance_chart(const std::string& title, const std::vector<double>& shares) {
  Series each{.name = "each"};
  Series cumulative{.name = "cumulative"};
  double sum = 0;
  for (std::size_t i = 0; i < shares.size(); ++i) {
    sum += shares[i];
    each.add(static_cast<double>(i + 1), 100 * shares[i]);
    cumulative.add(static_cast<double>(i + 1), 100 * sum);
  }
  return {.title = title,
          .x_label = "component",
          .y_label = "share of the variance (%)",
          .marks = Chart::Marks::line_and_dots,
          .series = {each, cumulative},
          .rises = true};
}

/// The classes that get a colour of their own, which are the largest, in the order of their names or values.
std::vector<std::string> coloured_classes(const TextColumn& label) {
  require_memory(bytes_of<std::string_view>(label.cells.size()), "counting the classes");
  std::vector<std::string_view> cells(label.cells.begin(), label.cells.end());
  std::erase(cells, "");
  std::ranges::sort(cells);
  std::vector<std::pair<Index, std::string_view>> classes;  // by minus their size, so that the largest come first
  for (auto first = cells.begin(); first != cells.end();) {
    const auto last = std::upper_bound(first, cells.end(), *first);
    append_within_memory(classes, {first - last, *first}, "counting the classes");
    first = last;
  }
  std::ranges::sort(classes);
  classes.resize(std::min(classes.size(), most_classes - 1));
  std::vector<std::string> names;
  for (const auto& [size, name] : classes) names.emplace_back(name);
  const auto by_value = [](const std::string& name) {
    const double value = to_number(name).value_or(NAN);
    return std::pair(std::isnan(value) ? INFINITY : value, name);
  };
  std::ranges::sort(names, {}, by_value);
  return names;
}

/// The rows of the data in the plane of the first two principal components.
template <Scalar T>
Chart scores_chart(const Result<T, Cpu>& result, const TextColumn* label) {
  constexpr Index most_dots = 5000;  // more rows are thinned out at random, to keep the file small
  const std::vector<std::string> classes = label ? coloured_classes(*label) : std::vector<std::string>();
  std::vector<Series> series;
  for (const std::string& name : classes) series.push_back({.name = name});
  series.push_back({.name = label ? "other" : ""});

  std::minstd_rand random;
  for (Index i = 0; i < result.U.rows(); ++i) {
    if (static_cast<Index>(random()) % result.U.rows() >= most_dots) continue;
    const Index place = label ? std::ranges::find(classes, label->cells[i]) - classes.begin() : 0;
    series[place].add(result.U(i, 0) * result.s[0], result.U(i, 1) * result.s[1]);
  }
  if (series.back().x.empty()) series.pop_back();

  const auto axis = [&](int c) {
    return fmt::format("PC{} ({:.1f}%)", c + 1, 100 * result.explained_variance_ratio[c]);
  };
  return {.title = label && !label->heading.empty() ? "Scores by " + label->heading : "Scores",
          .x_label = axis(0),
          .y_label = axis(1),
          .marks = Chart::Marks::dots,
          .series = series};
}

}  // namespace

double worst(const std::vector<double>& residuals) {
  return residuals.empty() ? 0 : *std::max_element(residuals.begin(), residuals.end());
}

Series convergence(const std::string& name, const Report& report) {
  Series series{.name = name};
  for (const Progress& test : report.history) series.add(static_cast<double>(test.products), worst(test.residuals));
  return series;
}

template <Scalar T>
std::string plot(const std::string& title, const Result<T, Cpu>& result, const Labels& labels) {
  if (result.mean.empty()) return svg({spectrum_chart(title, result.s, result.symmetric), convergence_chart(result)});
  std::vector<Chart> charts{variance_chart(title, result.explained_variance_ratio), convergence_chart(result)};
  if (result.U.cols() >= 2) charts.push_back(scores_chart(result, labels.of_rows.label()));
  return svg(charts);
}

template std::string plot(const std::string&, const Result<float, Cpu>&, const Labels&);
template std::string plot(const std::string&, const Result<double, Cpu>&, const Labels&);

}  // namespace tsvd::detail
