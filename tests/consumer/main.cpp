#include <tsvd/tsvd.hpp>

#if defined(_OPENMP) || defined(__OPTIMIZE__) || defined(HWY_DISABLED_TARGETS) || defined(I)
constexpr bool flags_leaked = true;
#else
constexpr bool flags_leaked = false;
#endif

int main() {
  const double values[] = {3, 0, 0, 4, 5, 0};
  const auto [U, s, V] = tsvd::svd(tsvd::dense(2, 3, values, 3, 1), 1);
  return !flags_leaked && std::abs(s[0] * s[0] - 45) < 1e-12 ? 0 : 1;
}
