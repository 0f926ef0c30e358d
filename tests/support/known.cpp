// A is block diagonal, with its rows and columns shuffled. A block is H diag(s) H' for a Hadamard matrix H, and may be
// stacked on copies of itself. Its entry (i, j) is f[i xor j], where f is the Hadamard transform of s. So the transform
// of f as it is stored gives the singular values, rounding included. One block alone is a dense matrix, and its first
// value is an offset common to all entries.
#include "known.hpp"

#include <bit>
#include <numeric>

#include <tsvd/lib/input/storage.hpp>

#include "oracle.hpp"

namespace test {
namespace {

template <class T>
constexpr double epsilon = std::numeric_limits<T>::epsilon();

/// The values around the k-th: single ones, runs of copies, and clusters of any tightness.
std::vector<double> leading_values(Dice& dice, Index count, double precision) {
  std::vector<double> values;
  double value = 1;
  while (std::ssize(values) < count) {
    const Index size = dice.one_of({1, 1, 1, 1, 2, 3, 4, 5, 9, 12, 20, 40});
    const double spacing = dice.one_in(2) ? 0 : dice.log_uniform(precision, 1e-2);
    for (Index i = 0; i < size; ++i) {
      values.push_back(value);
      value *= 1 - spacing;
    }
    value *= 1 - dice.log_uniform(1e-4, 0.5);
  }
  return values;
}

enum class Tail { slope, zeros, plateau, geometric };

/// The i-th of a tail's `length` values, on a scale of 0 to 1.
double tail_value(Tail tail, Index i, Index length) {
  if (tail == Tail::slope) return 1 - static_cast<double>(i) / static_cast<double>(length);
  if (tail == Tail::geometric) return std::pow(0.9, i);
  return tail == Tail::plateau ? 1 : 0;
}

/// Fills up to n values with a tail.
void add_tail(Dice& dice, Index n, std::vector<double>& values) {
  const double top = values.back() * (1 - dice.log_uniform(1e-2, 0.9));
  const Index length = n - std::ssize(values);
  const Tail tail = dice.one_of({Tail::slope, Tail::slope, Tail::zeros, Tail::plateau, Tail::geometric});
  for (Index i = 0; i < length; ++i) values.push_back(top * tail_value(tail, i, length));
  values.resize(n);
}

/// Raises sigma_1 / sigma_k by `ratio`, in one step after a few outliers or in equal steps all the way.
void stretch(Dice& dice, Index k, double ratio, std::vector<double>& values) {
  const bool graded = dice.one_in(4);
  const Index raised = graded ? k - 1 : std::min<Index>(k - 1, dice.one_of({1, 1, 1, 2, 5}));
  for (Index i = 0; i < raised; ++i)
    values[i] *= graded ? std::pow(ratio, static_cast<double>(raised - i) / static_cast<double>(raised)) : ratio;
}

int hadamard(Index i, Index j) { return std::popcount(static_cast<std::uint64_t>(i & j)) % 2 == 0 ? 1 : -1; }

/// H x for each block of that order.
std::vector<long double> transformed(const std::vector<long double>& x, Index order) {
  std::vector<long double> y(x.size());
  for (Index i = 0; i < std::ssize(x); ++i)
    for (Index j = 0; j < order; ++j) y[i] += hadamard(i % order, j) * x[i / order * order + j];
  return y;
}

std::vector<Index> shuffled(Dice& dice, Index size) {
  std::vector<Index> places(size);
  std::iota(places.begin(), places.end(), 0);
  for (Index i = size - 1; i > 0; --i) std::swap(places[i], places[dice(0, i)]);
  return places;
}

struct Shape {
  Index n;
  Index order;   ///< of a block
  Index copies;  ///< how often a block is stacked: 1, 4 or 16, so that the root is exact
};

/// From 2000 columns on the basis may drift, and with 16 copies A'A may be formed.
Shape choose_shape(Dice& dice) {
  if (dice.one_in(4)) {
    const Index n = dice.one_of({64, 128, 256});
    return {.n = n, .order = n, .copies = dice.one_of({1, 4, 16})};
  }
  const Index n = 16 * dice.one_of<Index>({dice(5, 40), dice(5, 40), dice(125, 200), dice(125, 1000)});
  return {.n = n, .order = dice.one_of({1, 1, 4, 16}), .copies = n < 1000 ? dice.one_of({1, 16}) : 1};
}

template <class T>
class BlockMatrix {
 public:
  BlockMatrix(Dice& dice, const Shape& shape, const std::vector<double>& values)
      : shape_(shape), rows_(shuffled(dice, shape.n * shape.copies)), cols_(shuffled(dice, shape.n)) {
    std::vector<Index> places = shuffled(dice, shape.n);
    if (dice.one_in(2)) std::iter_swap(places.begin(), std::ranges::find(places, 0));  // sigma_1 as an offset
    const long double root = std::sqrt(shape.copies);
    std::vector<long double> s(shape.n);
    for (Index i = 0; i < shape.n; ++i) s[places[i]] = values[i] / (root * shape.order);
    for (const long double entry : transformed(s, shape.order)) f_.push_back(static_cast<T>(entry));
    for (const long double value : transformed({f_.begin(), f_.end()}, shape.order))
      values_.emplace_back(std::abs(value) * root, std::ssize(values_));
    std::ranges::sort(values_, std::greater<>());
  }

  std::vector<double> values() const {
    std::vector<double> sorted;
    for (const auto& [value, place] : values_) sorted.push_back(value);
    return sorted;
  }

  /// Writes the right singular vector of the i-th value into a column of zeros.
  void write_vector(Index i, const tsvd::HostView<>& v) const {
    const Index place = values_[i].second;
    const Index first = place / shape_.order * shape_.order;
    for (Index j = 0; j < shape_.order; ++j) v(cols_[first + j]) = hadamard(place - first, j) / std::sqrt(shape_.order);
  }

  tsvd::Input<T> input() const {
    const Index m = std::ssize(rows_);
    const Index n = shape_.n;
    const auto each_entry = [&](const auto& visit) {
      for (Index i = 0; i < m; ++i)
        for (Index j = 0; j < shape_.order; ++j)
          visit(rows_[i], cols_[(i % n) ^ j], f_[i % n / shape_.order * shape_.order + j]);
    };
    if (shape_.order < n) return tsvd::detail::assemble<T>(m, n, m * shape_.order, each_entry);
    const tsvd::detail::Array<T> entries(m * n);
    each_entry([&](Index i, Index j, T value) { entries[i * n + j] = value; });
    return tsvd::detail::own_dense(m, n, entries);
  }

 private:
  Shape shape_;
  std::vector<Index> rows_, cols_;
  std::vector<T> f_;
  std::vector<std::pair<double, Index>> values_;  // each with its place on the diagonal
};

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
  const Shape shape = choose_shape(dice);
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
