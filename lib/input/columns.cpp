#include <tsvd/lib/input/columns.hpp>

#include <cmath>

#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {
namespace {

/// A sum that carries its own rounding error (Kahan), since a column may have millions of terms that are all alike.
struct CompensatedSum {
  double total = 0;
  double lost = 0;

  void add(double term) {
    const double corrected = term - lost;
    const double next = total + corrected;
    lost = (next - total) - corrected;
    total = next;
  }
};

/// Calls visit(j, x) on each stored entry x of this rank's columns.
template <Scalar T, class Visit>
void for_each_stored(const RowTiles<T>& A, const Visit& visit) {
  collectively(A.ranks.get(), [&] {
    for (Index t = 0; t < A.tiles(); ++t) {
      const Index first_column = A.transposed ? A.cuts[t] : 0;
      for_each_entry(tidy_piece(A, t), [&](Index, Index j, double x) { visit(first_column + j, x); });
    }
  });
}

/// The ranks that have other rows of the same columns.
template <Scalar T>
const Ranks* ranks_sharing_columns(const RowTiles<T>& A) {
  return A.transposed ? nullptr : A.ranks.get();
}

/// The first pass: counts, ranges and rough means.
template <Scalar T>
std::vector<ColumnStatistics> find_ranges(const RowTiles<T>& A) {
  const Index m = A.rows_of_A();
  const Index n = A.transposed ? A.local_rows() : A.cols;
  const double share = 1 / static_cast<double>(m);
  std::vector<double> count(n);
  std::vector<double> mean(n);
  std::vector<double> low(n, std::numeric_limits<double>::infinity());
  std::vector<double> high(n, -std::numeric_limits<double>::infinity());
  for_each_stored(A, [&](Index j, double x) {
    count[j] += 1;
    mean[j] += x * share;
    low[j] = std::min(low[j], x);
    high[j] = std::max(high[j], x);
  });
  const Ranks* const ranks = ranks_sharing_columns(A);
  combine_over_ranks(ranks, Combine::sum, count);
  combine_over_ranks(ranks, Combine::sum, mean);
  combine_over_ranks(ranks, Combine::min, low);
  combine_over_ranks(ranks, Combine::max, high);

  std::vector<ColumnStatistics> columns(n);
  for (Index j = 0; j < n; ++j) {
    ColumnStatistics& column = columns[j];
    column.stored = static_cast<Index>(count[j]);
    column.low = column.stored < m ? std::min(low[j], 0.0) : low[j];
    column.high = column.stored < m ? std::max(high[j], 0.0) : high[j];
    column.rough_mean = std::clamp(mean[j], column.low, column.high);  // so that a constant column's is exact
  }
  return columns;
}

/// The second pass: sums about the rough mean in units of the range, where nothing cancels or overflows.
template <Scalar T>
void add_moments(const RowTiles<T>& A, std::vector<ColumnStatistics>& columns) {
  struct Moments {
    double origin;
    double unit;
    CompensatedSum sum = {};
    CompensatedSum squares = {};
  };
  std::vector<Moments> moments;
  moments.reserve(columns.size());
  for (const ColumnStatistics& column : columns) {
    const double half_range = std::max(column.high / 2 - column.low / 2, std::numeric_limits<double>::min());
    moments.push_back({.origin = column.rough_mean, .unit = 1 / half_range});
  }
  for_each_stored(A, [&](Index j, double x) {
    const double deviation = (x - moments[j].origin) * moments[j].unit;
    moments[j].sum.add(deviation);
    moments[j].squares.add(deviation * deviation);
  });
  std::vector<double> totals;  // the sum and the squares of each column in turn
  totals.reserve(2 * columns.size());
  for (const Moments& column : moments) totals.insert(totals.end(), {column.sum.total, column.squares.total});
  combine_over_ranks(ranks_sharing_columns(A), Combine::sum, totals);

  const auto m = static_cast<double>(A.rows_of_A());
  for (std::size_t j = 0; j < columns.size(); ++j) {
    double sum = totals[2 * j];
    double squares = totals[2 * j + 1];
    const double unit = moments[j].unit;
    if (const double zeros = m - static_cast<double>(columns[j].stored); zeros > 0) {
      sum -= zeros * moments[j].origin * unit;
      squares += zeros * std::pow(moments[j].origin * unit, 2);
    }
    columns[j].correction = sum / m / unit;
    columns[j].centred_norm = std::sqrt(std::max(0.0, squares - sum * sum / m)) / unit;
  }
}

}  // namespace

template <Scalar T>
Input<T> tidy_piece(const RowTiles<T>& A, Index t) {
  return A.statistics[t].sorted ? A.piece_of_A(t) : tidy(A.piece_of_A(t));
}

template <Scalar T>
std::vector<ColumnStatistics> column_statistics(const RowTiles<T>& A) {
  std::vector<ColumnStatistics> columns = find_ranges(A);
  add_moments(A, columns);
  return columns;
}

template Input<float> tidy_piece(const RowTiles<float>&, Index);
template Input<double> tidy_piece(const RowTiles<double>&, Index);
template std::vector<ColumnStatistics> column_statistics(const RowTiles<float>&);
template std::vector<ColumnStatistics> column_statistics(const RowTiles<double>&);

}  // namespace tsvd::detail
