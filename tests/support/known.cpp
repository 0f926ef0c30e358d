#include "known.hpp"

#include <numeric>

#include "block_matrix.hpp"
#include "spectra.hpp"

namespace test {
namespace {

template <class T>
constexpr double epsilon = std::numeric_limits<T>::epsilon();

/// Raises sigma_1 / sigma_k by `ratio`, in one step after a few outliers or in equal steps all the way.
void stretch(Dice& dice, Index k, double ratio, std::vector<double>& values) {
  const bool graded = dice.one_in(4);
  const Index raised = graded ? k - 1 : std::min<Index>(k - 1, dice.one_of({1, 1, 1, 2, 5}));
  for (Index i = 0; i < raised; ++i)
    values[i] *= graded ? std::pow(ratio, static_cast<double>(raised - i) / static_cast<double>(raised)) : ratio;
}

/// From 2000 columns on the basis may drift, and with 16 copies A'A may be formed.
BlockShape choose_shape(Dice& dice) {
  if (dice.one_in(4)) {
    const Index n = dice.one_of({64, 128, 256});
    return {.n = n, .order = n, .copies = dice.one_of({1, 4, 16})};
  }
  const Index n = 16 * dice.one_of<Index>({dice(5, 40), dice(5, 40), dice(125, 200), dice(125, 1000)});
  return {.n = n, .order = dice.one_of({1, 1, 4, 16}), .copies = n < 1000 ? dice.one_of({1, 16}) : 1};
}

/// About k singular vectors. Half of the guesses are stale: they lack one of the top k, and have the next instead.
template <class T>
tsvd::HostMatrix<> make_guess(Dice& dice, const BlockMatrix<T>& A, Index n, Index k) {
  const Index lacking = dice.one_in(2) ? dice(0, k - 1) : n;
  tsvd::HostMatrix<> guess(tsvd::Host(), n, k + dice.one_of({0, 0, 0, 2}));
  guess = tsvd::zeros();
  for (Index j = 0; j < guess.cols(); ++j) A.write_vector(j < lacking ? j : j + 1, guess.col(j));
  tsvd::Rng rng{dice.engine()};
  if (dice.one_in(3)) guess += dice.log_uniform(1e-8, 1e-2) * tsvd::randn(rng);
  return guess;
}

/// From the smallest up, so that a large value does not swallow the others.
double sum_of_squares(const std::vector<double>& values, Index count) {
  return std::inner_product(values.rend() - count, values.rend(), values.rend() - count, 0.0L);
}

/// k itself, or a threshold or an energy that falls between k and k + 1 values.
tsvd::Rank choose_rank(Dice& dice, Index k, const std::vector<double>& values) {
  const double energy = (sum_of_squares(values, k - 1) + sum_of_squares(values, k)) / 2;
  return dice.one_of<tsvd::Rank>({k, k, k, tsvd::threshold((values[k - 1] + values[k]) / 2),
                                  tsvd::threshold(dice.one_in(4) ? 0 : values[k] * 0.999),
                                  tsvd::energy(energy / sum_of_squares(values, std::ssize(values)))});
}

}  // namespace

template <class T>
double KnownProblem<T>::allowed_error(Index i) const {
  return *options.tol * values[i] + 30 * epsilon<T> * values[0];
}

template <class T>
std::pair<Index, Index> KnownProblem<T>::allowed_count() const {
  if (rank.by == tsvd::Rank::By::count) return {rank.k, rank.k};
  const Index n = std::ssize(values);
  Index fewest = 0;
  Index most = 0;
  if (rank.by == tsvd::Rank::By::threshold) {
    const double zero = epsilon<T> * values[0];
    while (fewest < n && values[fewest] - allowed_error(fewest) > rank.level) ++fewest;
    while (most < n && values[most] + allowed_error(most) > rank.level && values[most] > zero) ++most;
    return {fewest, most};
  }
  const double wanted = rank.level * sum_of_squares(values, n);
  for (double held = 0; fewest < n && held < wanted * (1 - 32 * epsilon<T>); ++fewest)
    held += std::pow(values[fewest] + allowed_error(fewest), 2);
  for (double held = 0; most < n && held < wanted; ++most)
    held += std::pow(std::max(0.0, values[most] - allowed_error(most)), 2);
  return {fewest, most};
}

template <class T>
KnownProblem<T> known_problem(int seed) {
  Dice dice{std::mt19937(seed)};
  const BlockShape shape = choose_shape(dice);
  const Index k = dice(1, dice.one_of({4, 12, 30}));
  std::vector<double> values = leading_values(dice, k + dice(0, 5), epsilon<T>);
  add_tail(dice, shape.n, values);
  stretch(dice, k, dice.one_in(2) ? 1 : dice.log_uniform(1, 1 / epsilon<T>), values);
  const double scale = dice.log_uniform(1e-3, 1e3);
  for (double& value : values) value *= scale;

  const BlockMatrix<T> matrix(dice, shape, values);
  const bool wide = shape.copies > 1 && dice.one_in(2);
  KnownProblem<T> problem{.A = wide ? matrix.input().t() : matrix.input(),
                          .values = matrix.values(),
                          .rank = k,
                          .options = {},
                          .description = {}};
  const double usual = sizeof(T) == 4 ? 1e-4 : 1e-8;
  problem.options.tol = dice.one_of({usual, usual, 0.0, 1e-2, dice.log_uniform(epsilon<T>, 1e-2)});
  problem.options.seed = seed;
  if (dice.one_in(4)) problem.options.guess = make_guess(dice, matrix, shape.n, k);

  // A rank that may take in a whole tail would not be cheap.
  constexpr Index most_values = 100;
  problem.rank = choose_rank(dice, k, problem.values);
  if (problem.allowed_count().second > most_values) problem.rank = k;

  const std::array requests{"k", "threshold", "energy"};
  problem.description =
      fmt::format("seed {}: {} x {} in {}, blocks of {}, by {} near {}, sigma_1 / sigma_k {:.1e}, tol {:.1e}{}", seed,
                  problem.A.rows(), problem.A.cols(), sizeof(T) == 4 ? "float" : "double", shape.order,
                  requests.at(static_cast<int>(problem.rank.by)), k, problem.values[0] / problem.values[k - 1],
                  *problem.options.tol, problem.options.guess.cols() > 0 ? ", with a guess" : "");
  return problem;
}

template struct KnownProblem<float>;
template struct KnownProblem<double>;
template KnownProblem<float> known_problem(int);
template KnownProblem<double> known_problem(int);

}  // namespace test
