#include <tsvd/algorithms/restarts/strategies.hpp>

#include "support/solvers.hpp"

using namespace test;
using namespace tsvd;

namespace {

/// Runs of copies, tight clusters, slow and fast decay, gaps, and then perhaps zeros.
std::vector<double> spectrum(Dice& dice, Index size) {
  std::vector<double> values;
  const Index rank = dice(0, 2) == 0 ? dice(0, size) : size;
  constexpr double ratios[] = {1, 1, 1 - 1e-11, 1 - 1e-7, 0.999, 0.95, 0.9, 0.5};
  for (double value = 1; std::ssize(values) < rank; value *= dice(0, 5) == 0 ? 1e-3 : 0.9)
    for (Index count = dice(1, 12), kind = dice(0, 7); count > 0 && std::ssize(values) < rank; --count)
      values.push_back(value *= ratios[kind]);
  return values;
}

}  // namespace

TEST_CASE("random problems agree with Eigen") {
  int converged = 0;
  for (int seed = 0; seed < repeats(250); ++seed) {
    Dice dice{std::mt19937(seed)};
    const Index m = dice(1, dice(0, 3) == 0 ? 12 : 140), n = dice(1, dice(0, 3) == 0 ? 12 : 140),
                small = std::min(m, n);
    const Index k = dice(0, 4) == 0 ? dice(1, small) : dice(1, std::min<Index>(small, 12)), kind = dice(0, 4);
    const Solver& solve = solvers()[dice(0, std::ssize(solvers()) - 1)];
    const std::vector<double> values = spectrum(dice, small);
    MatrixXd A = kind == 0 ? sparse_gaussian(m, n, 0.05, seed)
                           : (kind == 1 ? diagonal(m, n, values) : rotated(m, n, values, seed));
    if (solve.single) A = A.cast<float>().cast<double>();
    const VectorXd expected = singular_values(A).head(k);

    Options options{.method = all_methods[dice.one_of({0, 0, 0, 1, 1, 2, 3})],
                    .block = dice(0, 1) * dice(2, 9),
                    .basis = dice.one_of({0, 0, 0, 1}) * dice(1, 90),
                    .max_restarts = 1000,
                    .seed = static_cast<std::uint64_t>(seed),
                    .threads = static_cast<int>(dice(1, 3))};
    const std::string restart = std::array{
        "", "", "explicit", "thick", "dynamic", "harmonic"}[options.method == Method::randomized ? 0 : dice(0, 5)];
    if (!restart.empty()) options.restart = restarts::named(restart);
    if (!solve.single && dice(0, 3) == 0) options.tol = std::array{0.0, 1e-12, 1e-5}[dice(0, 2)];
    const double scale =
        std::ldexp(1.0, static_cast<int>(dice(0, 3) == 0 ? dice(-40, 40) * (solve.single ? 1 : 20) : 0));
    INFO("seed ", seed, ": ", m, " x ", n, " kind ", kind, " k ", k, " on ", solve.name, " by ",
         std::string(name(options.method)), " ", restart, " b ", options.block, " r ", options.basis);

    const Answer answer = solve(scale * A, all_layouts[dice(0, 6)], k, options);
    verify(scale * A, answer, scale * expected);
    const bool has_room = options.basis == 0 || options.basis >= small;
    if (options.method <= Method::lanczos && has_room) CHECK_MESSAGE(answer.converged, answer.hint);
    converged += answer.converged ? 1 : 0;
  }
  // The rest may say that they fell short, and then their values go unchecked. That must stay rare.
  CHECK(converged > 0.9 * repeats(250));
}

TEST_CASE("random thresholds and energies agree with Eigen") {
  for (int seed = 0; seed < repeats(80); ++seed) {
    Dice dice{std::mt19937(seed)};
    const Index m = dice(5, 200), n = dice(5, 200);
    const Solver& solve = solvers()[2 * dice(0, std::ssize(solvers()) / 2 - 1)];
    const MatrixXd A =
        dice(0, 2) == 0 ? sparse_gaussian(m, n, 0.2, seed) : rotated(m, n, spectrum(dice, std::min(m, n)), seed);
    const VectorXd values = singular_values(A);
    const double level = 0.0123 * static_cast<double>(dice(1, 81));
    const bool by_energy = dice(0, 1) == 0;
    Index k = by_energy ? 0 : (values.array() > 1.1 * level * values[0]).count();
    while (by_energy && values.head(k).squaredNorm() < level * A.squaredNorm()) ++k;
    const Method method = all_methods[dice(0, 3)];
    INFO("seed ", seed, " on ", solve.name, " by ", std::string(name(method)), " energy ", by_energy, " level ", level);

    const Answer answer = solve(A, all_layouts[dice(0, 6)],
                                by_energy ? energy(level) : threshold(1.1 * level * values[0]), {.method = method});
    if (method <= Method::lanczos) CHECK_MESSAGE(answer.converged, answer.hint);
    if (answer.converged) verify(A, answer, values.head(k));
  }
}
