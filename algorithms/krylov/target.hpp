// What block Lanczos is after. The Lanczos process itself knows only eigenvalues theta of some symmetric G.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace tsvd::detail {

struct Target {
  /// Which end of the spectrum is wanted: Ritz pairs are sorted so that this falls.
  double (*priority)(double theta);
  /// The value that theta stands for, and back.
  double (*value)(double theta);
  double (*eigenvalue)(double value);
  /// What |G x - theta x| is divided by to give the residual of that value. `largest` is the largest magnitude of any
  /// value so far, and `precision` that of the basis.
  double (*residual_scale)(double value, double largest, double precision);
};

inline constexpr Target largest_eigenvalues{
    .priority = [](double theta) { return theta; },
    .value = [](double theta) { return theta; },
    .eigenvalue = [](double value) { return value; },
    .residual_scale = [](double /*value*/, double /*largest*/, double /*precision*/) { return 1.0; },
};

/// For G = A'A: theta is sigma^2, and |A'u - sigma v| is |G v - theta v| / sigma.
inline constexpr Target largest_singular_values{
    .priority = [](double theta) { return theta; },
    .value = [](double theta) { return std::sqrt(std::max(theta, 0.0)); },
    .eigenvalue = [](double sigma) { return sigma * sigma; },
    .residual_scale =
        [](double sigma, double sigma_1, double precision) {
          const double lost_in_rounding = std::sqrt(precision) * sigma_1 + std::numeric_limits<double>::min();
          return std::max(sigma, lost_in_rounding);
        },
};

}  // namespace tsvd::detail
