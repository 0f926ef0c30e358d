// An operator that is never stored: the differences of neighbouring entries.
#include <tsvd/tsvd.hpp>

using namespace tsvd;
using Block = View<double, Cpu>;

int main() {
  constexpr Index n = 200;
  const auto forward = [](const Block& X, const Block& Y) { Y = X.top_rows(n - 1) - X.bottom_rows(n - 1); };
  const auto backward = [](const Block& X, const Block& Y) {
    Y = zeros(), Y.top_rows(n - 1) += X, Y.bottom_rows(n - 1) -= X;
  };
  const auto A = make_operator<double>(Cpu(), n - 1, n, forward, backward);
  fmt::print("sigma_1 = {:.10f}\n", svd(A, 3).s[0]);  // 2 cos(pi / 400)
}
