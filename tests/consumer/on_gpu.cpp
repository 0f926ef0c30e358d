#include <tsvd/cuda.hpp>

int main() {
  const double values[] = {3, 0, 0, 4, 5, 0};
  const auto A = tsvd::make_operator(tsvd::Cuda(), tsvd::dense(2, 3, values, 3, 1));
  const auto [U, s, V] = tsvd::svd(A, 1);
  const bool correct = std::abs(s[0] * s[0] - 45) < 1e-12;
  return correct ? 0 : 1;
}
