#include <tsvd/io/charts/chart.hpp>

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include <tsvd/io/bytes/encoding.hpp>
#include <tsvd/io/charts/axis.hpp>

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
constexpr double key_margin = 24;
constexpr double key_sample = 40;  // the length of the line that shows a pattern

// Okabe and Ito's colours, which readers with colour blindness can tell apart.
constexpr std::array colours{"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"};

// For the classes of dots beyond those.
constexpr std::array<const char*, most_classes - colours.size()> more_colours{
    "#882255", "#999933", "#332288", "#44DDCC", "#EE3333", "#8C564B", "#AA44EE",
    "#66CC33", "#FFAABB", "#117733", "#DDCC22", "#AABBFF", "#999999"};

// Their numbers have no common factor with each other or with the colours', so that patterns seldom repeat.
constexpr std::array dashes{"none", "7 3", "1.5 2.5", "8 3 1.5 3"};
constexpr std::array markers{
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",  // a circle
    "m-3-3h6v6h-6z",                                // a square
    "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z",            // a diamond
    "m0-4.5l4 7.5h-8z",                             // a triangle
    "m0 4.5l4-7.5h-8z",                             // and one upside down
    "m-4.5 0h9m-4.5-4.5v9",                         // +
    "m-3.5-3.5l7 7m0-7l-7 7",                       // x
    "m-4.5 0l7.5 4v-8z",                            // a triangle that points left
    "m4.5 0l-7.5 4v-8z",                            // and right
};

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

/// Along the band's lower edge, and back along the upper.
Series outline_of_band(const Series& series) {
  Series outline;
  for (std::size_t i = 0; i < series.low.size(); ++i) outline.add(series.x[i], series.low[i]);
  for (std::size_t i = series.high.size(); i > 0; --i) outline.add(series.x[i - 1], series.high[i - 1]);
  return outline;
}

struct ChartAxes {
  Axis x, y;

  double pixel_x(double value) const { return x.pixel(value, left, right); }
  double pixel_y(double value) const { return y.pixel(value, bottom, top); }
};

ChartAxes fit_axes(const Chart& chart) {
  ChartAxes axes;
  bool whole_x = true;
  for (const Series& series : chart.series)
    for (const Point& point : visible_points(chart, series)) {
      axes.x.include(point.x);
      axes.y.include(point.y);
      if (point.x != std::round(point.x)) whole_x = false;
    }
  for (const Series& series : chart.series)
    for (const Point& point : visible_points(chart, outline_of_band(series))) axes.y.include(point.y);
  for (const double tolerance : chart.tolerances) axes.y.include(std::log10(tolerance));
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

std::string draw_grid(const Chart& chart, const ChartAxes& axes) {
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

/// The points as a path, in pixels.
std::string path_through(const std::vector<Point>& pixels) {
  std::string path;
  for (const Point& at : pixels) path += fmt::format("{}{:.1f} {:.1f}", path.empty() ? 'M' : 'L', at.x, at.y);
  return path;
}

std::vector<Point> pixels_of(const Chart& chart, const ChartAxes& axes, const Series& series) {
  std::vector<Point> points = visible_points(chart, series);
  for (Point& point : points) point = {axes.pixel_x(point.x), axes.pixel_y(point.y)};
  return points;
}

/// Many dots are small, so that they hide each other less.
double dot_diameter(const Chart& chart) {
  constexpr std::size_t most_large_dots = 200;
  constexpr double small = 2.5;
  constexpr double large = 6;
  std::size_t dots = 0;
  for (const Series& series : chart.series) dots += series.x.size();
  return dots > most_large_dots ? small : large;
}

std::string draw_series(const Chart& chart, const ChartAxes& axes, const Series& series, const char* colour) {
  const std::vector<Point> pixels = pixels_of(chart, axes, series);
  const std::string line = path_through(pixels);
  std::string dots;  // each is a line of length 0 with round ends
  for (const Point& at : pixels) dots += path_through({at}) + "h0";
  std::string out;
  if (chart.marks != Chart::Marks::dots)
    out += fmt::format("<path d='{}' fill='none' stroke='{}' stroke-width='1.5' opacity='0.8'/>\n", line, colour);
  if (chart.marks != Chart::Marks::line)
    out += fmt::format("<path d='{}' stroke='{}' stroke-width='{}' stroke-linecap='round' opacity='0.7'/>\n", dots,
                       colour, dot_diameter(chart));
  return out;
}

/// A line in the pattern of that number, with markers at those points.
std::string draw_pattern(std::size_t number, const std::vector<Point>& line, const std::vector<Point>& marked) {
  const char* const colour = colours.at(number % colours.size());
  std::string marks;
  for (const Point& at : marked) marks += path_through({at}) + markers.at(number % markers.size());
  return fmt::format(
      "<path d='{1}' fill='none' stroke='{0}' stroke-width='1.5' stroke-dasharray='{2}'/>\n"
      "<path d='{3}' fill='white' stroke='{0}' stroke-width='1.2'/>\n",
      colour, path_through(line), dashes.at(number % dashes.size()), marks);
}

/// Points at even distances along a line, and its end. They start further on for each number, so that the markers of
/// equal lines do not hide each other.
std::vector<Point> marker_places(std::size_t number, const std::vector<Point>& line) {
  constexpr double spacing = 90;
  constexpr double stagger = 13;
  std::vector<Point> places;
  double next = std::fmod(stagger * static_cast<double>(number + 1), spacing);  // from the start of this segment
  for (std::size_t i = 1; i < line.size(); ++i) {
    const Point from = line[i - 1];
    const Point step{line[i].x - from.x, line[i].y - from.y};
    const double length = std::hypot(step.x, step.y);
    for (; next < length; next += spacing)
      places.push_back({from.x + step.x * next / length, from.y + step.y * next / length});
    next -= length;
  }
  if (!line.empty()) places.push_back(line.back());
  return places;
}

std::string draw_patterns(const Chart& chart, const ChartAxes& axes) {
  std::string out;
  for (const double tolerance : chart.tolerances) {
    const double y = axes.pixel_y(std::log10(tolerance));
    out += fmt::format("<path d='M{} {:.1f}H{}' stroke='#777'/>", left, y, right);
    out += text(left + 4, y - 4, "text-anchor='start' fill='#555'", "tol");
  }
  for (std::size_t i = 0; i < chart.series.size(); ++i)
    out += fmt::format("<path d='{}' fill='{}' opacity='0.15'/>\n",
                       path_through(pixels_of(chart, axes, outline_of_band(chart.series[i]))),
                       colours.at(i % colours.size()));
  for (std::size_t i = 0; i < chart.series.size(); ++i) {
    const std::vector<Point> line = pixels_of(chart, axes, chart.series[i]);
    out += draw_pattern(i, line, marker_places(i, line));
  }
  return out;
}

/// The room that one entry of the patterns' legend needs.
double key_width(const std::vector<Series>& all) {
  constexpr double letter_width = 6.5;  // on average, and generously
  std::size_t longest = 0;
  for (const Series& series : all) longest = std::max(longest, series.name.size());
  return key_margin + key_sample + letter_width * static_cast<double>(longest + 1);
}

/// The legend of the patterns, in that many columns, from `y` down.
std::string draw_key(const std::vector<Series>& all, std::size_t columns, double y) {
  std::string out;
  for (std::size_t i = 0; i < all.size(); ++i) {
    const std::size_t row = i / columns;
    const Point at{key_margin + static_cast<double>(i % columns) * key_width(all),
                   y + static_cast<double>(row) * legend_spacing};
    out += draw_pattern(i, {at, {at.x + key_sample, at.y}}, {{at.x + key_sample / 2, at.y}});
    out += text(at.x + key_sample + 6, at.y + half_letter_height, "text-anchor='start'", all[i].name);
  }
  return out;
}

std::string draw_legend_entry(const Chart& chart, std::size_t position, const std::string& name, const char* colour) {
  if (name.empty()) return "";
  const double y = legend_y + legend_spacing * static_cast<double>(position);
  if (chart.rises) return text(left + right - legend_x, y, fmt::format("text-anchor='start' fill='{}'", colour), name);
  return text(legend_x, y, fmt::format("text-anchor='end' fill='{}'", colour), name);
}

std::string draw_classes(const Chart& chart, const ChartAxes& axes) {
  constexpr double key_x = right + 14;
  constexpr double key_spacing = (bottom - top) / (most_classes - 1);
  std::string out;
  for (std::size_t i = 0; i < chart.series.size(); ++i) {
    const char* const colour = i < colours.size() ? colours.at(i) : more_colours.at(i - colours.size());
    out += draw_series(chart, axes, chart.series[i], colour);
    if (chart.series[i].name.empty()) continue;
    const double y = top + key_spacing * static_cast<double>(i);
    out += fmt::format("<circle cx='{}' cy='{:.1f}' r='4' fill='{}'/>", key_x, y, colour);
    out += text(key_x + 9, y + half_letter_height, "text-anchor='start'", chart.series[i].name);
  }
  return out;
}

std::string draw(const Chart& chart) {
  const ChartAxes axes = fit_axes(chart);
  std::string out = draw_titles(chart) + draw_grid(chart, axes);
  if (chart.marks == Chart::Marks::patterns) return out + draw_patterns(chart, axes);
  if (chart.marks == Chart::Marks::dots) return out + draw_classes(chart, axes);
  std::vector<std::string> legend;
  for (const Series& series : chart.series) {
    const std::size_t position = std::ranges::find(legend, series.name) - legend.begin();
    const char* const colour = colours.at(position % colours.size());
    if (position == legend.size()) {
      legend.push_back(series.name);
      out += draw_legend_entry(chart, position, series.name, colour);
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
  const bool has_key = count > 0 && charts[0].marks == Chart::Marks::patterns;
  const double entry_width = has_key ? key_width(charts[0].series) : 1;
  const bool has_classes = count > 0 && charts.back().marks == Chart::Marks::dots;
  const double classes_width = has_classes ? key_width(charts.back().series) - key_sample - key_margin : 0;
  const double whole_width = std::max(columns * width + classes_width, entry_width);
  const auto key_columns = static_cast<Index>(whole_width / entry_width);
  const Index key_rows = has_key ? ceil_div(std::ssize(charts[0].series), key_columns) + 1 : 0;
  std::string out = fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{}' height='{}' font-family='sans-serif' font-size='11' "
      "text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n",
      whole_width, rows * height + static_cast<double>(key_rows) * legend_spacing);
  for (int i = 0; i < count; ++i) {
    const int column = i % charts_per_row;
    const int row = i / charts_per_row;
    out += fmt::format("<g transform='translate({} {})'>\n{}</g>\n", column * width, row * height, draw(charts[i]));
  }
  if (has_key) out += draw_key(charts[0].series, key_columns, rows * height + legend_spacing / 2);
  return out + "</svg>\n";
}

}  // namespace tsvd::detail
