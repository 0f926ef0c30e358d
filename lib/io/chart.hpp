#pragma once

#include <string>
#include <vector>

namespace tsvd::detail {

/// Series of one name share a colour and a place in the legend.
struct Series {
  std::string name;
  std::vector<double> x = {}, y = {};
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
