#include <tsvd/lib/io/chart.hpp>

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include <tsvd/lib/io/encoding.hpp>

namespace tsvd::detail {
namespace {

// One chart's size, and the edges of its plotting area, in pixels from its top left corner.
constexpr double width = 440;
constexpr double height = 330;
constexpr double left = 72;
constexpr double right = 420;
constexpr double top = 36;
constexpr double bottom = 280;

// Where the text goes, in pixels. Text is placed by its baseline.
constexpr double title_y = 22;
constexpr double x_label_y = bottom + 36;
constexpr double x_ticks_y = bottom + 16;
constexpr double y_label_x = 16;
constexpr double y_ticks_x = left - 6;
constexpr double half_letter_height = 4;
constexpr double legend_x = right - 6;
constexpr double legend_y = top + 16;
constexpr double legend_spacing = 15;

// Okabe and Ito's colours, which readers with colour blindness can tell apart.
constexpr std::array colours{"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"};

/// Valid XML text, whatever the words: they may come from a file's name.
std::string escape(std::string_view words) {
  std::string escaped;
  for (const unsigned char c : to_utf8(words)) {
    if (c == '<' || c == '>' || c == '&')
      escaped += fmt::format("&#{};", int{c});
    else if (c < ' ')
      escaped += ' ';
    else
      escaped += static_cast<char>(c);
  }
  return escaped;
}

std::string text(double x, double y, std::string_view attributes, std::string_view words) {
  return fmt::format("<text x='{:.1f}' y='{:.1f}' {}>{}</text>\n", x, y, attributes, escape(words));
}

/// The smallest of 1, 2 and 5 times a power of ten that is at least `rough`.
double round_step(double rough) {
  const double unit = std::pow(10, std::floor(std::log10(rough)));
  for (const double factor : {1.0, 2.0, 5.0})
    if (rough <= factor * unit) return factor * unit;
  return 10 * unit;
}

/// The range of values that an axis shows, with a tick at each step.
class Axis {
 public:
  void include(double value) {
    low_ = std::min(low_, value);
    high_ = std::max(high_, value);
  }

  /// Widens the range to a few round steps, which are whole numbers if asked.
  void round(bool whole_steps) {
    constexpr double most_steps = 6;          // before the ends are rounded outwards
    constexpr double smallest_step = 1e-300;  // keeps its logarithm finite
    widen_if_narrow();
    const double rough = high_ / most_steps - low_ / most_steps;  // high - low could overflow
    step_ = round_step(std::max(rough, whole_steps ? 1 : smallest_step));
    low_ = std::floor(low_ / step_) * step_;
    high_ = std::ceil(high_ / step_) * step_;
  }

  /// The pixel of a value, on an axis that runs from the pixel `from` to the pixel `to`.
  double pixel(double value, double from, double to) const {
    return from + (value - low_) / (high_ - low_) * (to - from);
  }

  std::vector<double> ticks() const {
    constexpr int most_ticks = 12;  // ends the loop even if the range has overflowed
    std::vector<double> all;
    for (int i = 0; i < most_ticks && low_ + i * step_ < high_ + step_ / 2; ++i)
      all.push_back(std::round(low_ / step_ + i) * step_ + 0.0);  // adding 0 turns -0 into 0
    return all;
  }

 private:
  void widen_if_narrow() {
    constexpr double narrowest = 1e-4;  // relative: labels of six digits must tell the ticks apart
    if (low_ > high_) include(0);       // there were no values
    const double size = std::abs(high_);
    if (high_ - low_ > narrowest * size) return;
    const double padding = size > 0 ? size / 10 : 1;
    low_ -= padding;
    high_ += padding;
  }

  double low_ = INFINITY;
  double high_ = -INFINITY;
  double step_ = 1;
};

struct Point {
  double x, y;
};

/// The points that the chart can show. On a logarithmic axis, y is the logarithm.
std::vector<Point> visible_points(const Chart& chart, const Series& series) {
  std::vector<Point> points;
  for (std::size_t i = 0; i < series.x.size(); ++i) {
    const double y = chart.log_y ? std::log10(series.y[i]) : series.y[i];
    if (std::isfinite(y)) points.push_back({series.x[i], y});
  }
  return points;
}

struct Axes {
  Axis x, y;

  double pixel_x(double value) const { return x.pixel(value, left, right); }
  double pixel_y(double value) const { return y.pixel(value, bottom, top); }
};

Axes fit_axes(const Chart& chart) {
  Axes axes;
  bool whole_x = true;
  for (const Series& series : chart.series)
    for (const Point& point : visible_points(chart, series)) {
      axes.x.include(point.x);
      axes.y.include(point.y);
      if (point.x != std::round(point.x)) whole_x = false;
    }
  axes.x.round(whole_x);
  axes.y.round(chart.log_y);
  return axes;
}

std::string draw_titles(const Chart& chart) {
  const double middle_x = (left + right) / 2;
  const double middle_y = (top + bottom) / 2;
  return text(middle_x, title_y, "font-weight='bold' font-size='13'", chart.title) +
         text(middle_x, x_label_y, "", chart.x_label) +
         text(-middle_y, y_label_x, "transform='rotate(-90)'", chart.y_label);  // in the rotated coordinates
}

std::string draw_grid(const Chart& chart, const Axes& axes) {
  std::string out;
  for (const double tick : axes.x.ticks()) {
    const double x = axes.pixel_x(tick);
    out += fmt::format("<path d='M{:.1f} {}V{}' stroke='#e4e4e4'/>", x, top, bottom);
    out += text(x, x_ticks_y, "", fmt::format("{:.6g}", tick));
  }
  for (const double tick : axes.y.ticks()) {
    const double y = axes.pixel_y(tick);
    const std::string label = chart.log_y ? fmt::format("1e{:g}", tick) : fmt::format("{:.6g}", tick);
    out += fmt::format("<path d='M{} {:.1f}H{}' stroke='#e4e4e4'/>", left, y, right);
    out += text(y_ticks_x, y + half_letter_height, "text-anchor='end'", label);
  }
  return out;
}

/// A long series gets small dots, which hide each other less.
double dot_diameter(const Series& series) {
  constexpr std::size_t most_large_dots = 200;
  constexpr double small = 2.5;
  constexpr double large = 6;
  return series.x.size() > most_large_dots ? small : large;
}

std::string draw_series(const Chart& chart, const Axes& axes, const Series& series, const char* colour) {
  std::string line;
  std::string dots;  // each is a line of length 0 with round ends
  for (const Point& point : visible_points(chart, series)) {
    const std::string at = fmt::format("{:.1f} {:.1f}", axes.pixel_x(point.x), axes.pixel_y(point.y));
    line += (line.empty() ? "M" : "L") + at;
    dots += "M" + at + "h0";
  }
  std::string out;
  if (chart.marks != Chart::Marks::dots)
    out += fmt::format("<path d='{}' fill='none' stroke='{}' stroke-width='1.5' opacity='0.8'/>\n", line, colour);
  if (chart.marks != Chart::Marks::line)
    out += fmt::format("<path d='{}' stroke='{}' stroke-width='{}' stroke-linecap='round' opacity='0.7'/>\n", dots,
                       colour, dot_diameter(series));
  return out;
}

std::string draw_legend_entry(std::size_t position, const std::string& name, const char* colour) {
  if (name.empty()) return "";
  const double y = legend_y + legend_spacing * static_cast<double>(position);
  return text(legend_x, y, fmt::format("text-anchor='end' fill='{}'", colour), name);
}

std::string draw(const Chart& chart) {
  const Axes axes = fit_axes(chart);
  std::string out = draw_titles(chart) + draw_grid(chart, axes);
  std::vector<std::string> legend;
  for (const Series& series : chart.series) {
    const std::size_t position = std::ranges::find(legend, series.name) - legend.begin();
    const char* const colour = colours.at(position % colours.size());
    if (position == legend.size()) {
      legend.push_back(series.name);
      out += draw_legend_entry(position, series.name, colour);
    }
    out += draw_series(chart, axes, series, colour);
  }
  return out;
}

}  // namespace

std::string svg(const std::vector<Chart>& charts) {
  constexpr int charts_per_row = 3;
  const auto count = static_cast<int>(charts.size());
  const int columns = std::min(count, charts_per_row);
  const auto rows = static_cast<double>(ceil_div(count, charts_per_row));
  std::string out = fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{}' height='{}' font-family='sans-serif' font-size='11' "
      "text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n",
      columns * width, rows * height);
  for (int i = 0; i < count; ++i) {
    const int column = i % charts_per_row;
    const int row = i / charts_per_row;
    out += fmt::format("<g transform='translate({} {})'>\n{}</g>\n", column * width, row * height, draw(charts[i]));
  }
  return out + "</svg>\n";
}

}  // namespace tsvd::detail
