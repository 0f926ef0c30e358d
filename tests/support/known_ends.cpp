#include <numbers>

#include "block_matrix.hpp"
#include "known.hpp"
#include "spectra.hpp"

namespace test {
namespace {

using tsvd::Which;
using Values = std::vector<double>;

template <class T>
struct KnownMatrix {
  tsvd::Input<T> A;
  Values values;
  const char* kind;
};

// Matrices with a chosen spectrum.

/// n values from 1 down to at least 0. The end at 1 is crowded, or isolated, or has copies and clusters.
Values an_end(Dice& dice, Index n, Index k, double precision) {
  const Index style = dice(0, 3);
  Values values;
  if (style == 0) {
    for (Index i = 0; i < n; ++i) values.push_back(tail_value(Tail::slope, i, n));
    return values;
  }
  values = leading_values(dice, style == 1 ? dice(1, k) : k + dice(0, 5), precision);
  const Index leading = std::ssize(values);
  add_tail(dice, std::max(n, leading), values);
  values.resize(n);
  const double drop = style == 1 ? dice.one_of({0.0, 0.01, 0.3}) : 1;
  for (Index i = leading; i < n; ++i) values[i] *= drop;
  return values;
}

/// Two ends of opposite signs, which are mirror images, or nearly level, or of quite different sizes.
Values two_ends(Dice& dice, Index n, Index k, double precision) {
  Values values = an_end(dice, n / 2, k, precision);
  const Values other = dice.one_in(4) ? values : an_end(dice, n / 2, k, precision);
  const double rival = values[dice(0, k - 1)];
  const double near = dice.log_uniform(1e-5, 1e-1);
  const double size = dice.one_of({1.0, rival, rival * (1 + near), rival * (1 - near), 0.5, 1e-3});
  for (const double value : other) values.push_back(-size * value);
  return values;
}

/// The wanted end is the top. It lies at 0, near it, or far from it on either side.
Values one_end(Dice& dice, Index n, Index k, double precision) {
  Values values = an_end(dice, n, k, precision);
  const double near_zero = dice.log_uniform(precision, 1e-2);
  const double top = dice.one_of({1.0, 0.0, 0.0, near_zero, -near_zero, 0.3, -1.0, 3.0});
  for (double& value : values) value = value - 1 + top;
  return values;
}

/// Magnitudes whose squares end as `an_end` does. A few more may lie far below them, down to 0.
Values small_end(Dice& dice, Index n, Index k, double precision) {
  Values values = an_end(dice, n, k, precision);
  const double least = dice.one_of({0.0, dice.log_uniform(precision, 1e-2), 0.1, 0.1, 1.0});
  for (double& value : values) value = std::sqrt(1 - value + least * least);
  if (least < 0.1) return values;
  const double tiny = dice.one_in(2) ? 0 : dice.log_uniform(precision, 1e-3);
  const Index count = dice.one_of({0, 0, 1, 3, 9});
  for (Index i = 0; i < count; ++i) values[n - 1 - i] = tiny * static_cast<double>(dice(1, 3));
  return values;
}

/// Makes none of the values negative, or a few, or any; or pairs each with its opposite.
void give_signs(Dice& dice, Values& values) {
  const Index style = dice(0, 4);
  std::ranges::sort(values);
  for (Index i = 0; i < std::ssize(values); ++i) {
    if ((style == 2 && i < 3) || (style == 3 && dice.one_in(2))) values[i] = -values[i];
    if (style == 4 && i % 2 == 1) values[i] = -values[i - 1];
  }
}

Values spectrum_for(Dice& dice, Index n, Index k, const tsvd::Options& options, double precision) {
  const Which which = options.which;
  if (!options.symmetric) return small_end(dice, n, k, precision);
  if (which == Which::largest || which == Which::smallest) return one_end(dice, n, k, precision);
  if (which != Which::smallest_magnitude) return two_ends(dice, n, k, precision);
  Values values = small_end(dice, n, k, precision);
  give_signs(dice, values);
  return values;
}

template <class T>
KnownMatrix<T> with_spectrum(Dice& dice, Index n, Index k, const tsvd::Options& options) {
  Values values = spectrum_for(dice, n, k, options, std::numeric_limits<T>::epsilon());
  const bool negated = options.which == Which::smallest || (options.which != Which::largest && dice.one_in(2));
  const double scale = dice.log_uniform(1e-3, 1e3) * (negated ? -1 : 1);
  for (double& value : values) value *= scale;
  const bool dense = std::has_single_bit(static_cast<std::size_t>(n)) && n <= 256;
  const BlockShape shape{.n = n,
                         .order = dense ? n : dice.one_of({1, 4, 4}),
                         .copies = options.symmetric ? 1 : dice.one_of({1, 4}),
                         .symmetric = options.symmetric};
  const BlockMatrix<T> matrix(dice, shape, values);
  return {dice.one_in(2) ? matrix.input() : matrix.input().t(), matrix.values(), "a chosen spectrum"};
}

// Laplacians.

class Graph {
 public:
  Index nodes() const { return std::ssize(values_); }

  /// Of one node, it is an isolated one.
  void add_path(Index size) {
    for (Index i = 1; i < size; ++i) connect(nodes() + i - 1, nodes() + i);
    for (Index j = 0; j < size; ++j) values_.push_back(wave(j, 2 * size));
  }
  void add_ring(Index size) {
    for (Index i = 0; i < size; ++i) connect(nodes() + i, nodes() + (i + 1) % size);
    for (Index j = 0; j < size; ++j) values_.push_back(wave(j, size));
  }
  void add_star(Index size) {
    for (Index i = 1; i < size; ++i) connect(nodes(), nodes() + i);
    values_.insert(values_.end(), size - 2, 1);
    values_.insert(values_.end(), {0, static_cast<double>(size)});
  }
  /// A path whose ends are held by a penalty. Its values are known to within 1 / penalty.
  void add_held_path(Index size, double penalty) {
    for (Index i = 1; i < size; ++i) connect(nodes() + i - 1, nodes() + i);
    for (const Index end : {nodes(), nodes() + size - 1}) entries_.push_back({end, end, penalty});
    for (Index j = 1; j < size - 1; ++j) values_.push_back(wave(j, 2 * (size - 1)));
    values_.insert(values_.end(), 2, penalty + 1);
  }

  template <class T>
  KnownMatrix<T> laplacian(Dice& dice, double sign, const char* kind) const {
    const std::vector<Index> place = shuffled(dice, nodes());
    const auto each_entry = [&](const auto& visit) {
      for (const auto& [i, j, value] : entries_) visit(place[i], place[j], static_cast<T>(sign * value));
    };
    Values values = values_;
    for (double& value : values) value *= sign;
    std::ranges::sort(values, std::greater<>());
    return {tsvd::detail::assemble<T>(nodes(), nodes(), std::ssize(entries_), each_entry), values, kind};
  }

 private:
  struct Entry {
    Index i, j;
    double value;
  };

  static double wave(Index j, Index period) {
    return std::pow(2 * std::sin(std::numbers::pi * static_cast<double>(j) / static_cast<double>(period)), 2);
  }
  void connect(Index i, Index j) { entries_.insert(entries_.end(), {{i, i, 1}, {j, j, 1}, {i, j, -1}, {j, i, -1}}); }

  std::vector<Entry> entries_;
  Values values_;
};

/// For singular values, which square the gaps, the components are smaller.
Graph many_components(Dice& dice, Index n, bool singular) {
  const Index largest = singular ? dice.one_of({4, 12}) : dice.one_of({5, 30, 100});
  Graph graph;
  while (graph.nodes() < n) {
    const Index kind = dice(0, 5);
    const Index size = dice(3, largest);
    if (kind == 0) graph.add_star(size);
    if (kind == 1) graph.add_path(1);
    if (kind == 2 || kind == 3) graph.add_ring(size);
    if (kind >= 4) graph.add_path(size);
  }
  return graph;
}

/// The penalty is a power of two from 1 / sqrt(epsilon) up, and so is stored exactly.
template <class T>
Graph held_paths(Dice& dice, Index n) {
  constexpr int digits = std::numeric_limits<T>::digits;
  const double penalty = std::ldexp(1.0, static_cast<int>(dice(digits / 2 + 1, 2 * digits)));
  Graph graph;
  while (graph.nodes() < n) graph.add_held_path(dice(4, 20), penalty);
  return graph;
}

}  // namespace

template <class T>
KnownEnd<T> known_end(int seed) {
  Dice dice{std::mt19937(seed)};
  const double usual = sizeof(T) == 4 ? 1e-4 : 1e-8;
  tsvd::Options options;
  options.symmetric = !dice.one_in(5);
  options.which = options.symmetric ? static_cast<Which>(dice(0, 4)) : Which::smallest;
  options.tol = dice.one_of({usual, usual, 0.0, 0.0, 1e-2, dice.log_uniform(std::numeric_limits<T>::epsilon(), 1e-2)});
  options.seed = seed;

  const Index n = dice.one_in(12) ? 16 * dice(313, 400) : dice.one_of<Index>({128, 16 * dice(5, 30), 16 * dice(5, 80)});
  const Index k = dice(1, dice.one_of({1, 4, 12}));
  const Index family = dice(0, 9);
  const bool penalized = family == 0;
  const double sign = options.symmetric && dice.one_in(3) ? -1 : 1;
  const auto make_matrix = [&] {
    if (penalized) return held_paths<T>(dice, n).template laplacian<T>(dice, sign, "penalties");
    if (family <= 2) return many_components(dice, n, !options.symmetric).laplacian<T>(dice, sign, "a graph");
    return with_spectrum<T>(dice, n, k, options);
  };
  const auto [A, values, kind] = make_matrix();
  const bool as_operator = dice.one_in(4);
  return {.A = A,
          .values = values,
          .k = k,
          .options = options,
          .as_operator = as_operator,
          .penalized = penalized,
          .description =
              fmt::format("seed {}: {}, {} x {} in {}{}, {} {} {}, tol {:.1e}", seed, kind, A.rows(), A.cols(),
                          sizeof(T) == 4 ? "float" : "double", as_operator ? " as an operator" : "", k,
                          name(options.which), options.symmetric ? "eigenvalues" : "singular values", *options.tol)};
}

template KnownEnd<float> known_end(int);
template KnownEnd<double> known_end(int);

}  // namespace test
