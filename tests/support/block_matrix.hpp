// A is block diagonal, with its rows and columns shuffled. A block is H diag(s) H' for a Hadamard matrix H, and may be
// stacked on copies of itself. Its entry (i, j) is f[i xor j], where f is the Hadamard transform of s. So the transform
// of f as it is stored gives the values, rounding included. One block alone is a dense matrix, and its first value is
// an offset common to all entries.
#pragma once

#include <bit>
#include <numeric>

#include <tsvd/dsl/dsl.hpp>
#include <tsvd/lib/input/storage.hpp>

#include "oracle.hpp"

namespace test {

inline int hadamard(Index i, Index j) { return std::popcount(static_cast<std::uint64_t>(i & j)) % 2 == 0 ? 1 : -1; }

/// H x for each block of that order.
inline std::vector<long double> transformed(const std::vector<long double>& x, Index order) {
  std::vector<long double> y(x.size());
  for (Index i = 0; i < std::ssize(x); ++i)
    for (Index j = 0; j < order; ++j) y[i] += hadamard(i % order, j) * x[i / order * order + j];
  return y;
}

inline std::vector<Index> shuffled(Dice& dice, Index size) {
  std::vector<Index> places(size);
  std::iota(places.begin(), places.end(), 0);
  for (Index i = size - 1; i > 0; --i) std::swap(places[i], places[dice(0, i)]);
  return places;
}

struct BlockShape {
  Index n;
  Index order;             ///< of a block
  Index copies;            ///< how often a block is stacked: 1, 4 or 16, so that the root is exact
  bool symmetric = false;  ///< then it is not stacked, and its values are eigenvalues, with their signs
};

template <class T>
class BlockMatrix {
 public:
  BlockMatrix(Dice& dice, const BlockShape& shape, const std::vector<double>& values)
      : shape_(shape), rows_(shuffled(dice, shape.n * shape.copies)), cols_(shuffled(dice, shape.n)) {
    if (shape.symmetric) rows_ = cols_;
    std::vector<Index> places = shuffled(dice, shape.n);
    if (dice.one_in(2)) std::iter_swap(places.begin(), std::ranges::find(places, 0));  // sigma_1 as an offset
    const long double root = std::sqrt(shape.copies);
    std::vector<long double> s(shape.n);
    for (Index i = 0; i < shape.n; ++i) s[places[i]] = values[i] / (root * shape.order);
    for (const long double entry : transformed(s, shape.order)) f_.push_back(static_cast<T>(entry));
    for (const long double value : transformed({f_.begin(), f_.end()}, shape.order))
      values_.emplace_back(shape.symmetric ? value : std::abs(value) * root, std::ssize(values_));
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
  BlockShape shape_;
  std::vector<Index> rows_, cols_;
  std::vector<T> f_;
  std::vector<std::pair<double, Index>> values_;  // each with its place on the diagonal
};

}  // namespace test
