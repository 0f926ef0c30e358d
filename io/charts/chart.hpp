// Line and scatter charts as SVG.
#pragma once

#include <string>
#include <vector>

namespace tsvd::detail {

/// Series of one name share a colour and a place in the legend.
struct Series {
  std::string name = {};  ///< empty to stay out of the legend
  std::vector<double> x = {};
  std::vector<double> y = {};
  std::vector<double> low = {};  ///< the edges of a band around y, if there is one
  std::vector<double> high = {};

  void add(double at_x, double at_y) {
    x.push_back(at_x);
    y.push_back(at_y);
  }
};

/// How many series of dots can be told apart by colour.
inline constexpr std::size_t most_classes = 20;

struct Chart {
  /// `patterns` are lines with dashes and markers, which can be told apart in grey. Their legend stands below all the
  /// charts, which must have the same series. The legend of `dots` stands to the right, so their chart comes last.
  enum class Marks { line, line_and_dots, dots, patterns };
  std::string title, x_label, y_label;
  bool log_y = false;
  Marks marks = Marks::line;
  std::vector<Series> series = {};
  bool rises = false;                   ///< then the legend stands at the left, out of the lines' way
  std::vector<double> tolerances = {};  ///< each is marked by a level line
};

/// The charts, three to a row, as an SVG document. Points that an axis cannot show are left out.
std::string svg(const std::vector<Chart>& charts);

}  // namespace tsvd::detail
