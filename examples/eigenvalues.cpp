// The slowest modes of a vibrating string, and the smallest singular value of the same matrix.
#include <tsvd/tsvd.hpp>

int main() {
  const tsvd::Index n = 200;
  std::vector<double> entries(n * n);
  for (tsvd::Index i = 0; i < n; ++i) {
    entries[i * n + i] = 2;
    if (i > 0) entries[i * n + i - 1] = entries[(i - 1) * n + i] = -1;
  }
  const auto A = tsvd::dense(n, n, entries.data(), n, tsvd::Index{1});

  const auto [values, vectors] = tsvd::eigs(A, 2, {.which = tsvd::Which::smallest});
  const auto [U, s, V] = tsvd::svd(A, 1, {.which = tsvd::Which::smallest});
  fmt::print("lambda = {:.6e}, {:.6e} for {} vectors. sigma = {:.6e}\n", values[0], values[1], vectors.cols(), s[0]);
}
