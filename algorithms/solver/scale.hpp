// A solve works on A times a power of two. Here the request is taken to that scale, and the report back from it, so
// that nothing in between knows of it.
#pragma once

#include <tsvd/algorithms/solver/result.hpp>

namespace tsvd::detail {

/// The scale of 2^exponent A.
struct PowerOfTwo {
  int exponent;

  Rank of(Rank rank) const;
  /// Their callbacks still see A's own units.
  Options of(Options options) const;

  double undone(double value) const { return std::ldexp(value, -exponent); }
  void undo(Progress& progress) const;
  void undo(Report& report) const;
};

}  // namespace tsvd::detail
