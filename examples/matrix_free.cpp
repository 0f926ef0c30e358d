// An operator that is never stored. A is (n - 1) x n, and takes differences of neighbours: (A x)[i] = x[i] - x[i + 1].
#include <tsvd/tsvd.hpp>

using namespace tsvd;
using Block = View<double, Cpu>;  // a few vectors side by side; assigning to a view writes its entries

int main() {
  constexpr Index n = 200;

  // Y = A X
  const auto forward = [](const Block& X, const Block& Y) { Y = X.top_rows(n - 1) - X.bottom_rows(n - 1); };

  // Y = A' X
  const auto adjoint = [](const Block& X, const Block& Y) {
    Y = zeros();
    Y.top_rows(n - 1) += X;
    Y.bottom_rows(n - 1) -= X;
  };

  const auto A = make_operator<double>(Cpu(), n - 1, n, forward, adjoint);
  const auto [U, s, V] = svd(A, 3);
  fmt::print("sigma_1 = {:.10f}\n", s[0]);  // 2 cos(pi / 2n)
}
