// Seeded lists of values, descending from 1.
#pragma once

#include "oracle.hpp"

namespace test {

/// The values around the k-th: single ones, runs of copies, and clusters of any tightness.
inline std::vector<double> leading_values(Dice& dice, Index count, double precision) {
  std::vector<double> values;
  double value = 1;
  while (std::ssize(values) < count) {
    const Index size = dice.one_of({1, 1, 1, 1, 2, 3, 4, 5, 9, 12, 20, 40});
    const double spacing = dice.one_in(2) ? 0 : dice.log_uniform(precision, 1e-2);
    for (Index i = 0; i < size; ++i) {
      values.push_back(value);
      value *= 1 - spacing;
    }
    value *= 1 - dice.log_uniform(1e-4, 0.5);
  }
  return values;
}

enum class Tail { slope, zeros, plateau, geometric };

/// The i-th of a tail's `length` values, on a scale of 0 to 1.
inline double tail_value(Tail tail, Index i, Index length) {
  if (tail == Tail::slope) return 1 - static_cast<double>(i) / static_cast<double>(length);
  if (tail == Tail::geometric) return std::pow(0.9, i);
  return tail == Tail::plateau ? 1 : 0;
}

/// Fills up to n values with a tail.
inline void add_tail(Dice& dice, Index n, std::vector<double>& values) {
  const double top = values.back() * (1 - dice.log_uniform(1e-2, 0.9));
  const Index length = n - std::ssize(values);
  const Tail tail = dice.one_of({Tail::slope, Tail::slope, Tail::zeros, Tail::plateau, Tail::geometric});
  for (Index i = 0; i < length; ++i) values.push_back(top * tail_value(tail, i, length));
  values.resize(n);
}

}  // namespace test
