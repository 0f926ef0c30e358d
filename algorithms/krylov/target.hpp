// What an iteration is after. The Lanczos process itself knows only eigenvalues theta of some symmetric operator.
#pragma once

#include <optional>
#include <vector>

#include <tsvd/algorithms/operators/chebyshev.hpp>
#include <tsvd/algorithms/restarts/which.hpp>

namespace tsvd::detail {

/// The *values* are singular values, with G = A'A, or eigenvalues, with G = A. Lanczos runs on G, or on a filter of it.
struct Target {
  Which which = Which::largest;  ///< or smallest; or, for eigenvalues, largest_magnitude
  bool singular = true;
  std::optional<Filter> filter = {};

  bool is_top_of_svd() const { return singular && which == Which::largest; }
  bool is_bottom_of_svd() const { return singular && which == Which::smallest; }

  double height(double value) const { return detail::height_of(which, value); }
  /// The value that theta stands for, and back.
  double value(double theta) const;
  double eigenvalue(double value) const;
  /// What the norm of Lanczos's own residual is divided by to give that of the value. `norm` is the largest magnitude
  /// of any value so far, and `precision` that of the basis.
  double residual_scale(double value, double norm, double precision) const;

  /// The theta at which values rise above that height: none if none can, and two for magnitudes.
  std::vector<double> edges(double height) const;
  /// The gap in theta between a value of that height and one at the higher `bar`, as a share of the spectrum.
  double gap(double height, double bar, double norm) const;
};

inline constexpr Target largest_singular_values{.which = Which::largest, .singular = true};
inline constexpr Target largest_eigenvalues{.which = Which::largest, .singular = false};

}  // namespace tsvd::detail
