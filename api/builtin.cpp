#include <tsvd/api/builtin.hpp>

#include <cstdio>

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

namespace tsvd {
namespace {

using detail::require;

/// The dense problem's singular value i of n: a geometric decay from 10 over the first half, and then a flat tail.
double dense_singular_value(Index i, Index n) {
  constexpr double decades = 15;
  constexpr double tail = 1e-14;
  const Index half = n / 2;
  if (i >= half) return tail;
  return std::pow(10.0, 1 - decades * static_cast<double>(i) / static_cast<double>(half));
}

/// A = X diag(sigma) Y', with random orthonormal X and Y.
Input<double> dense_problem(Index m, Index n, int threads) {
  // The entries depend on the seed and on the block width. Both are arbitrary, and fixed so that the matrix is too.
  constexpr std::uint64_t seed = 0xd5;
  constexpr Index block = 64;
  require(m >= n && n >= 2, "builtin:dense-MxN needs M >= N >= 2");
  const double factors_bytes = detail::bytes_of<double>(m + n, n);
  detail::require_memory(2 * factors_bytes, "the built-in matrix");  // X and Y, and as much again for their product

  const Cpu cpu(threads);
  Rng rng{seed};
  Matrix<double, Cpu> X(cpu, m, n);
  Matrix<double, Cpu> Y(cpu, n, n);
  Matrix<double, Cpu> sigma(cpu, n, 1);
  X = randn(rng);
  cgs_qr(X, block, rng);
  Y = randn(rng);
  cgs_qr(Y, block, rng);
  for (Index i = 0; i < n; ++i) sigma(i) = dense_singular_value(i, n);

  const auto At = std::make_shared<Matrix<double, Cpu>>(Y * diag(sigma) * X.t());  // A' by columns is A by rows
  return {.stored = dense(m, n, At->data(), At->ld(), Index{1}).stored, .owner = At};
}

/// The squares of some rooks, of which no two share a row or a column. Squares are numbered row by row, and rise.
using Placement = std::vector<int>;

/// Appends every placement that has these rooks and one more in a later row.
void extend(const Placement& rooks, int rows, int cols, std::vector<Placement>& out) {
  const int first_row = rooks.empty() ? 0 : rooks.back() / cols + 1;
  for (int square = first_row * cols; square < rows * cols; ++square) {
    const auto shares_column = [&](int rook) { return rook % cols == square % cols; };
    if (std::ranges::any_of(rooks, shares_column)) continue;
    out.push_back(rooks);
    out.back().push_back(square);
  }
}

/// All placements of that many rooks on a rows x cols board, in lexical order.
std::vector<Placement> placements(int rows, int cols, int rooks) {
  constexpr double bytes_per_placement = 64;  // roughly: a std::vector, and its block on the heap
  std::vector<Placement> all(1);
  for (int count = 1; count <= rooks; ++count) {
    const Index extensions_each = Index{rows} * cols / count;  // a bound on the average
    const double most_placements = static_cast<double>(all.size()) * static_cast<double>(extensions_each);
    detail::require_memory(most_placements * bytes_per_placement, "the built-in matrix");
    std::vector<Placement> longer;
    for (const Placement& placement : all) extend(placement, rows, cols, longer);
    all = std::move(longer);
  }
  return all;
}

/// The boundary map of the chessboard complex. It has a row for each simplex, a placement of dimension + 1 rooks, and
/// a column for each face, a placement of one rook fewer. Removing rook r from a simplex gives a face with sign (-1)^r.
Input<double> chessboard(int rows, int cols, int dimension) {
  constexpr int longest_side = 1000;  // the squares' numbers stay far inside an int
  require(dimension >= 1 && dimension < std::min(rows, cols) && std::max(rows, cols) <= longest_side,
          "builtin:chA-B-bD needs 1 <= D < A, B <= {}", longest_side);
  const std::vector<Placement> faces = placements(rows, cols, dimension);
  const std::vector<Placement> simplices = placements(rows, cols, dimension + 1);
  const Index m = std::ssize(simplices);
  const auto each = [&](const auto& visit) {
    for (Index i = 0; i < m; ++i)
      for (int removed = dimension; removed >= 0; --removed) {  // in this order the columns rise
        Placement face = simplices[i];
        face.erase(face.begin() + removed);
        const Index j = std::lower_bound(faces.begin(), faces.end(), face) - faces.begin();
        visit(i, j, removed % 2 == 0 ? 1 : -1);
      }
  };
  return detail::assemble<double>(m, std::ssize(faces), m * (dimension + 1), each);
}

}  // namespace

Input<double> detail::builtin(const std::string& name, int threads) {
  // Nine digits fit an int. The last %c matches only if something follows the name, and then the count is one too high.
  int rows = 0;
  int cols = 0;
  int dimension = 0;
  char extra = 0;
  if (std::sscanf(name.c_str(), "builtin:dense-%9dx%9d%c", &rows, &cols, &extra) == 2)
    return dense_problem(rows, cols, threads);
  if (std::sscanf(name.c_str(), "builtin:ch%9d-%9d-b%9d%c", &rows, &cols, &dimension, &extra) == 3)
    return chessboard(rows, cols, dimension);
  fail("{} is not built in; there are builtin:dense-MxN and builtin:chA-B-bD, such as builtin:ch7-9-b4", name);
}

}  // namespace tsvd
