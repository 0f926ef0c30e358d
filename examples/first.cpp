// The largest singular values and their vectors, for a sparse matrix in your own arrays.
#include <tsvd/tsvd.hpp>

int main() {
  // The two largest triplets of [3 0 0; 4 5 0], which is given as compressed sparse rows.
  const int offsets[] = {0, 1, 3};
  const int indices[] = {0, 0, 1};
  const double values[] = {3, 4, 5};
  const auto A = tsvd::csr(2, 3, offsets, indices, values);

  auto [U, s, V] = tsvd::svd(A, 2);
  fmt::print("sigma = {:.6f}, {:.6f}; v1 starts with {:.6f}\n", s[0], s[1], V(0, 0));

  // In place of a count, ask for a share of the squared norm. Options go last.
  const auto result = tsvd::svd(A, tsvd::energy(0.8), {.tol = 1e-12, .method = tsvd::Method::lanczos});
  fmt::print("{} value holds 80%, residual {:.0e}\n", result.s.size(), result.residuals[0]);
}
