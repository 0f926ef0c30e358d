#include <tsvd/api/builtin.hpp>

#include <cstdio>

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

namespace tsvd {
namespace {

using detail::require;

Input<double> dense_problem(Index m, Index n, int threads) {
  require(m >= n && n >= 2, "builtin:dense-MxN needs M >= N >= 2");
  detail::require_memory(detail::flops(16, m + n, n), "the built-in matrix");
  const Cpu cpu(threads);
  Rng rng{0xd5};
  Matrix<double, Cpu> X(cpu, m, n), Y(cpu, n, n), sigma(cpu, n, 1);
  X = randn(rng), cgs_qr(X, 64, rng);
  Y = randn(rng), cgs_qr(Y, 64, rng);
  const Index half = n / 2;
  for (Index i = 0; i < n; ++i)
    sigma(i) = i < half ? std::pow(10.0, 1 - 15.0 * static_cast<double>(i) / static_cast<double>(half)) : 1e-14;
  const auto At = std::make_shared<Matrix<double, Cpu>>(Y * diag(sigma) * X.t());
  return {dense(m, n, At->data(), At->ld(), Index{1}).stored, false, At};
}

/// All ways to put that many rooks on the board without two in a line, each as its rising cells, in lexical order.
std::vector<std::vector<int>> placements(int rows, int cols, int rooks) {
  std::vector<std::vector<int>> all(1);
  for (int placed = 0; placed < rooks; ++placed) {
    detail::require_memory(detail::flops(std::ssize(all), Index{rows} * cols / (placed + 1), 64),
                           "the built-in matrix");
    std::vector<std::vector<int>> longer;
    for (const std::vector<int>& cells : all)
      for (int cell = cells.empty() ? 0 : (cells.back() / cols + 1) * cols; cell < rows * cols; ++cell)
        if (std::none_of(cells.begin(), cells.end(), [&](int other) { return other % cols == cell % cols; }))
          longer.emplace_back(cells).push_back(cell);
    all = std::move(longer);
  }
  return all;
}

Input<double> chessboard(int rows, int cols, int dimension) {
  require(dimension >= 1 && dimension < std::min(rows, cols) && std::max(rows, cols) <= 1000,
          "builtin:chA-B-bD needs 1 <= D < A, B <= 1000");
  const auto faces = placements(rows, cols, dimension), simplices = placements(rows, cols, dimension + 1);
  return detail::assemble<double>(
      std::ssize(simplices), std::ssize(faces), std::ssize(simplices) * (dimension + 1), [&](const auto& visit) {
        for (Index i = 0; i < std::ssize(simplices); ++i)
          for (int gone = dimension; gone >= 0; --gone) {
            std::vector<int> face = simplices[i];
            face.erase(face.begin() + gone);
            visit(i, std::lower_bound(faces.begin(), faces.end(), face) - faces.begin(), gone % 2 == 0 ? 1 : -1);
          }
      });
}

}  // namespace

Input<double> detail::builtin(const std::string& name, int threads) {
  int a = 0, b = 0, d = 0;
  char more = 0;
  if (std::sscanf(name.c_str(), "builtin:dense-%9dx%9d%c", &a, &b, &more) == 2) return dense_problem(a, b, threads);
  require(std::sscanf(name.c_str(), "builtin:ch%9d-%9d-b%9d%c", &a, &b, &d, &more) == 3,
          "{} is not built in; there are builtin:dense-MxN and builtin:chA-B-bD, such as builtin:ch7-9-b4", name);
  return chessboard(a, b, d);
}

}  // namespace tsvd
