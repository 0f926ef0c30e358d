#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace tsvd::detail {

/// The smallest of 1, 2 and 5 times a power of ten that is at least `rough`.
inline double round_step(double rough) {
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

}  // namespace tsvd::detail
