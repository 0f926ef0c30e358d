// Small random problems, each made from its seed alone, with Eigen as the oracle.
#include <tsvd/algorithms/restarts/strategies.hpp>

#include "support/solvers.hpp"

using namespace test;
using namespace tsvd;

namespace {

/// Runs of copies, tight clusters, slow and fast decay, gaps, and then perhaps zeros.
std::vector<double> spectrum(Dice& dice, Index size) {
  const Index rank = dice.one_in(3) ? dice(0, size) : size;
  std::vector<double> values;
  double value = 1;
  while (std::ssize(values) < rank) {
    const Index run = dice(1, 12);
    const double ratio = dice.one_of({1.0, 1.0, 1 - 1e-11, 1 - 1e-7, 0.999, 0.95, 0.9, 0.5});
    for (Index i = 0; i < run && std::ssize(values) < rank; ++i) {
      value *= ratio;
      values.push_back(value);
    }
    value *= dice.one_in(6) ? 1e-3 : 0.9;
  }
  return values;
}

enum class Kind { sparse, diagonal, rotated };

/// A sparse matrix has whatever values it has. The other kinds have those that are given.
MatrixXd make_matrix(Kind kind, Index m, Index n, const std::vector<double>& values, int seed) {
  if (kind == Kind::sparse) return sparse_gaussian(m, n, 0.05, seed);
  if (kind == Kind::diagonal) return diagonal(m, n, values);
  return rotated(m, n, values, seed);
}

Index choose_side(Dice& dice) { return dice(1, dice.one_in(4) ? 12 : 140); }

Layout choose_layout(Dice& dice) { return all_layouts[dice(0, std::ssize(all_layouts) - 1)]; }

/// The method, the block, the basis and the threads. A size of 0 leaves the choice to the solver.
Options choose_options(Dice& dice, int seed) {
  using enum Method;
  const Method method = dice.one_of({automatic, automatic, automatic, lanczos, lanczos, gram, randomized});
  const bool fixes_block = dice.one_of({false, true});
  const Index block = dice(2, 9);
  const bool fixes_basis = dice.one_of({false, false, false, true});
  const Index basis = dice(1, 90);
  const Index threads = dice(1, 3);
  return {.method = method,
          .block = fixes_block ? block : 0,
          .basis = fixes_basis ? basis : 0,
          .max_restarts = 1000,
          .seed = static_cast<std::uint64_t>(seed),
          .threads = static_cast<int>(threads)};
}

/// The name of a restart strategy, or nothing for the default.
std::string choose_restart(Dice& dice, Method method) {
  if (method == Method::randomized) return "";
  return dice.one_of({"", "", "explicit", "thick", "dynamic", "harmonic"});
}

/// Mostly 1. Otherwise a power of two, so that scaling is exact, from much of the precision's range.
double choose_scale(Dice& dice, bool single) {
  if (!dice.one_in(4)) return 1;
  const Index exponent = dice(-40, 40) * (single ? 1 : 20);
  return std::ldexp(1.0, static_cast<int>(exponent));
}

const Solver& choose_double_solver(Dice& dice) {
  const Index devices = std::ssize(solvers()) / 2;
  return solvers()[2 * dice(0, devices - 1)];
}

/// The fewest of the values whose squares add up to `energy`.
Index count_holding(const VectorXd& values, double energy) {
  Index count = 0;
  while (values.head(count).squaredNorm() < energy) ++count;
  return count;
}

/// Whether the method must converge on any matrix, if its basis has room.
bool always_converges(Method method) { return method == Method::automatic || method == Method::lanczos; }

}  // namespace

TEST_CASE("random problems agree with Eigen") {
  int converged = 0;
  for (int seed = 0; seed < repeats(250); ++seed) {
    Dice dice{std::mt19937(seed)};
    const Index m = choose_side(dice);
    const Index n = choose_side(dice);
    const Index short_side = std::min(m, n);
    const Index largest_k = dice.one_in(5) ? short_side : std::min<Index>(short_side, 12);
    const Index k = dice(1, largest_k);
    const Kind kind = dice.one_of({Kind::sparse, Kind::diagonal, Kind::rotated, Kind::rotated, Kind::rotated});
    const Solver& solve = solvers()[dice(0, std::ssize(solvers()) - 1)];
    MatrixXd A = make_matrix(kind, m, n, spectrum(dice, short_side), seed);
    if (solve.single) A = A.cast<float>().cast<double>();
    const VectorXd expected = singular_values(A).head(k);

    Options options = choose_options(dice, seed);
    const std::string restart = choose_restart(dice, options.method);
    if (!restart.empty()) options.restart = restarts::named(restart);
    if (!solve.single && dice.one_in(4)) options.tol = dice.one_of({0.0, 1e-12, 1e-5});
    const double scale = choose_scale(dice, solve.single);
    INFO("seed ", seed, ": ", m, " x ", n, " kind ", int(kind), " k ", k, " on ", solve.name, " by ",
         std::string(name(options.method)), " ", restart, " b ", options.block, " r ", options.basis);

    const Answer answer = solve(scale * A, choose_layout(dice), k, options);
    verify(scale * A, answer, scale * expected);
    const bool has_room = options.basis == 0 || options.basis >= short_side;
    if (always_converges(options.method) && has_room) CHECK_MESSAGE(answer.converged, answer.hint);
    if (answer.converged) ++converged;
  }
  // The rest may say that they fell short, and then their values go unchecked. That must stay rare.
  CHECK(converged > 0.9 * repeats(250));
}

TEST_CASE("random thresholds and energies agree with Eigen") {
  for (int seed = 0; seed < repeats(80); ++seed) {
    Dice dice{std::mt19937(seed)};
    const Index m = dice(5, 200);
    const Index n = dice(5, 200);
    const Solver& solve = choose_double_solver(dice);
    const bool sparse = dice.one_in(3);
    const MatrixXd A = sparse ? sparse_gaussian(m, n, 0.2, seed) : rotated(m, n, spectrum(dice, std::min(m, n)), seed);
    const VectorXd values = singular_values(A);
    const double level = 0.0123 * static_cast<double>(dice(1, 81));  // below 1, and never a round number
    const double cutoff = 1.1 * level * values[0];                   // at times above every value
    const bool by_energy = dice.one_in(2);
    const Rank rank = by_energy ? energy(level) : threshold(cutoff);
    const Index k = by_energy ? count_holding(values, level * A.squaredNorm()) : (values.array() > cutoff).count();
    const Method method = all_methods[dice(0, std::ssize(all_methods) - 1)];
    INFO("seed ", seed, " on ", solve.name, " by ", std::string(name(method)), " energy ", by_energy, " level ", level);

    const Answer answer = solve(A, choose_layout(dice), rank, {.method = method});
    if (always_converges(method)) CHECK_MESSAGE(answer.converged, answer.hint);
    if (answer.converged) verify(A, answer, values.head(k));
  }
}
