#include <tsvd/lib/io/chart.hpp>

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

constexpr double width = 440, height = 330, left = 72, right = 420, top = 36, bottom = 280;
// Okabe and Ito's colours, which readers with colour blindness can tell apart.
constexpr std::array colours{"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"};

std::string text(double x, double y, std::string_view attributes, std::string_view words) {
  std::string escaped;
  for (const unsigned char c : to_utf8(words))
    escaped += c == '<' || c == '>' || c == '&' ? fmt::format("&#{};", int{c})
                                                : std::string(1, c < ' ' ? ' ' : static_cast<char>(c));
  return fmt::format("<text x='{:.1f}' y='{:.1f}' {}>{}</text>\n", x, y, attributes, escaped);
}

struct Axis {
  double low = INFINITY, high = -INFINITY, step = 1;

  void include(double value) { low = std::min(low, value), high = std::max(high, value); }
  /// Widens to about five round steps, which are whole if asked.
  void round(bool whole) {
    if (low > high) low = high = 0;
    if (const double size = std::abs(high); high - low <= 1e-4 * size)
      low -= size > 0 ? size / 10 : 1, high += size > 0 ? size / 10 : 1;
    const double rough = std::max(high / 6 - low / 6, whole ? 1 : 1e-300),
                 unit = std::pow(10, std::floor(std::log10(rough)));
    step = unit * (rough <= unit ? 1 : rough <= 2 * unit ? 2 : rough <= 5 * unit ? 5 : 10);
    low = std::floor(low / step) * step, high = std::ceil(high / step) * step;
  }
  double place(double value, double from, double to) const { return from + (value - low) / (high - low) * (to - from); }
  std::vector<double> ticks() const {
    std::vector<double> all;
    for (int i = 0; i < 12 && low + i * step < high + step / 2; ++i)
      all.push_back(std::round(low / step + i) * step + 0.0);
    return all;
  }
};

std::string draw(const Chart& chart) {
  Axis x, y;
  bool whole_x = true;
  const auto each_point = [&](const Series& series, const auto& visit) {
    for (std::size_t i = 0; i < series.x.size(); ++i)
      if (const double value = chart.log_y ? std::log10(series.y[i]) : series.y[i]; std::isfinite(value))
        visit(series.x[i], value);
  };
  for (const Series& series : chart.series)
    each_point(series,
               [&](double a, double b) { x.include(a), y.include(b), whole_x = whole_x && a == std::round(a); });
  x.round(whole_x), y.round(chart.log_y);

  std::string out = text((left + right) / 2, 22, "font-weight='bold' font-size='13'", chart.title) +
                    text((left + right) / 2, bottom + 36, "", chart.x_label) +
                    text(-(top + bottom) / 2, 16, "transform='rotate(-90)'", chart.y_label);
  for (const double tick : x.ticks())
    out += fmt::format("<path d='M{:.1f} {}V{}' stroke='#e4e4e4'/>", x.place(tick, left, right), top, bottom) +
           text(x.place(tick, left, right), bottom + 16, "", fmt::format("{:.6g}", tick));
  for (const double tick : y.ticks())
    out += fmt::format("<path d='M{} {:.1f}H{}' stroke='#e4e4e4'/>", left, y.place(tick, bottom, top), right) +
           text(left - 6, y.place(tick, bottom, top) + 4, "text-anchor='end'",
                chart.log_y ? fmt::format("1e{:g}", tick) : fmt::format("{:.6g}", tick));

  std::vector<std::string> names;
  for (const Series& series : chart.series) {
    const std::size_t rank = std::find(names.begin(), names.end(), series.name) - names.begin();
    const char* const colour = colours.at(rank % colours.size());
    if (rank == names.size() && !names.emplace_back(series.name).empty())
      out += text(right - 6, top + 16 + 15 * static_cast<double>(rank),
                  fmt::format("text-anchor='end' fill='{}'", colour), series.name);
    std::string line, dots;
    each_point(series, [&](double a, double b) {
      const std::string at = fmt::format("{:.1f} {:.1f}", x.place(a, left, right), y.place(b, bottom, top));
      line += (line.empty() ? "M" : "L") + at, dots += "M" + at + "h0";
    });
    if (chart.marks != Chart::Marks::dots)
      out += fmt::format("<path d='{}' fill='none' stroke='{}' stroke-width='1.5' opacity='0.8'/>\n", line, colour);
    if (chart.marks != Chart::Marks::line)
      out += fmt::format("<path d='{}' stroke='{}' stroke-width='{}' stroke-linecap='round' opacity='0.7'/>\n", dots,
                         colour, series.x.size() > 200 ? 2.5 : 6);
  }
  return out;
}

}  // namespace

std::string svg(const std::vector<Chart>& charts) {
  const auto across = static_cast<double>(std::min<std::size_t>(charts.size(), 3)),
             down = std::ceil(static_cast<double>(charts.size()) / 3);
  std::string out = fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{}' height='{}' font-family='sans-serif' font-size='11' "
      "text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n",
      across * width, down * height);
  for (int i = 0; i < std::ssize(charts); ++i)
    out += fmt::format("<g transform='translate({} {})'>\n{}</g>\n", i % 3 * width, std::floor(i / 3.0) * height,
                       draw(charts[i]));
  return out + "</svg>\n";
}

}  // namespace tsvd::detail
