// Compression in place of restarting, after Casulli, Kressner and Shao (arXiv 2602.20948).
//
// Later steps reach X only through C. What they will add to an eigenvector of value theta is inv(T - theta) C' times
// something, so beside the wanted Ritz vectors it is enough to keep a rational Krylov space of T and C'.
#include <tsvd/io.hpp>

using namespace tsvd;

Restart compress(const Cycle& cycle) {
  const auto I = identity();
  const HostMatrix<> theta = cycle.theta();
  const HostMatrix<> T = cycle.ritz * diag(theta) * cycle.ritz.t();
  const HostMatrix<> coupled = svd(cycle.C).V.left_cols(cycle.block);
  const Index room = (cycle.basis + cycle.wanted) / 2;

  HostMatrix<> Y = cycle.ritz.left_cols(cycle.wanted + cycle.block);
  for (Index i = cycle.wanted; i > 0 && Y.cols() + cycle.block <= room; i /= 2) {
    const double pole = (theta(i - 1) + theta(i)) / 2;  // among the wanted values, and on none of them
    Y = orth(join(Y, solve(T - pole * I, coupled)));
  }
  return keep(Y, /*drop=*/1e-12);
}

int main(int argc, char** argv) {
  const std::string file = argc > 1 ? argv[1] : "builtin:dense-2000x1500";
  const auto A = make_operator(Cpu(), load(file).matrix());
  const Options options{.method = Method::gram, .block = 2, .basis = 24};
  const std::vector<Entrant<>> entrants{{"thick", restarts::thick}, {"compression", compress}};
  fmt::print("{}", compare({{file, A}}, entrants, /*k=*/5, {.options = options, .seeds = 2, .output = ""}).table());
}
