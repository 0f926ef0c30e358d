// What `make demo` runs: one solve of a built-in matrix. It needs the core library alone, so it builds much sooner than
// the command, with its readers and fronts.
#include <tsvd/api/builtin.hpp>
#include <tsvd/tsvd.hpp>

int main() {
  const tsvd::Input<double> A = tsvd::detail::builtin("builtin:ch7-9-b4", /*threads=*/0);
  fmt::print("The chessboard matrix ch7-9-b4 is {} x {}, with {} nonzeros.\n", A.rows(), A.cols(), A.nonzeros());
  fmt::print("Its ten largest singular values are all the square root of 35, and none must be missed.\n");

  const double started = tsvd::detail::now();
  const auto result = tsvd::svd(A, 10);
  const double seconds = tsvd::detail::now() - started;

  fmt::print("{:>5}  {:22} residual\n", "i", "sigma");
  for (std::size_t i = 0; i < result.s.size(); ++i)
    fmt::print("{:5}  {:<22.15g} {:8.1e}\n", i + 1, result.s[i], result.residuals[i]);
  fmt::print("{} products in {:.3f} s. `make` builds the command, for matrices of your own.\n", result.products,
             seconds);
}
