#include <tsvd/tsvd.hpp>

// Linking to tsvd must not pass its compiler flags, or the macro I of <complex.h>, on to the user's code.
#if defined(_OPENMP) || defined(__OPTIMIZE__) || defined(HWY_DISABLED_TARGETS) || defined(I)
constexpr bool flags_leaked = true;
#else
constexpr bool flags_leaked = false;
#endif

int main() {
  const double values[] = {3, 0, 0, 4, 5, 0};
  const auto [U, s, V] = tsvd::svd(tsvd::dense(2, 3, values, 3, 1), 1);
  const bool correct = std::abs(s[0] * s[0] - 45) < 1e-12;
  return correct && !flags_leaked ? 0 : 1;
}
