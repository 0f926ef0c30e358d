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

  void add(double at_x, double at_y) {
    x.push_back(at_x);
    y.push_back(at_y);
  }
};

struct Chart {
  enum class Marks { line, line_and_dots, dots };
  std::string title, x_label, y_label;
  bool log_y = false;
  Marks marks = Marks::line;
  std::vector<Series> series = {};
};

/// The charts, three to a row, as an SVG document. Points that an axis cannot show are left out.
std::string svg(const std::vector<Chart>& charts);

}  // namespace tsvd::detail
