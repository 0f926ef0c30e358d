#include <tsvd/lib/input/columns.hpp>

#include <cmath>
#include <span>

#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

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

/// Adds the stored rows [first, first + count) of a dense piece of A, which are contiguous, by vector kernels.
template <Scalar T, class Sum>
void add_dense_rows(const Input<T>& piece, Index first, Index count, std::span<Sum> sums) {
  constexpr Index short_sum = 256;  // the terms that a kernel adds without compensation
  const auto add_by_rows = [&](const Block<T>& X, std::span<Sum> of_rows) {
    for (Index j = 0; j < X.cols; j += short_sum) {
      check_interrupt();
      Sum::add_rows(X.col_range(j, std::min(short_sum, X.cols - j)), of_rows);
    }
  };
  const auto& S = std::get<Strided<T>>(piece.stored);
  const Block<T> lines{const_cast<T*>(S.values) + first * S.row_stride, S.cols, count, S.row_stride};
  if (!piece.transposed) {
    add_by_rows(lines, sums);
    return;
  }
  // A contiguous column is folded into a matrix, whose rows are summed apart.
  constexpr Index folds = 32;
  for (Index j = 0; j < count; ++j) {
    Sum& sum = sums[first + j];
    std::vector<Sum> strands(lines.rows < 4 * folds ? 0 : folds, sum.emptied());
    const Index length = strands.empty() ? 0 : lines.rows / folds;
    add_by_rows({lines.col(j), folds, length, folds}, strands);
    for (const Sum& strand : strands) sum.merge(strand);
    for (Index i = folds * length; i < lines.rows; ++i) sum.add(lines(i, j));
  }
}

/// Adds each stored entry of a piece of A to its column's sum. A Sum has add(x), merge(other) and emptied(), and
/// add_rows(X, sums) for one sum to each row of a block.
template <Scalar T, class Sum>
void add_entries(const Input<T>& piece, std::span<Sum> sums, int threads) {
  // Threads that take stored columns share no sum. Those that take rows have their own, which must be few beside their
  // entries.
  constexpr Index entries_per_sum = 8;
  const Index most = piece.transposed ? threads : piece.nonzeros() / (entries_per_sum * (std::ssize(sums) + 1)) + 1;
  const Index parts = std::min(parts_for(static_cast<double>(piece.nonzeros()), threads), most);
  std::vector<Array<Sum>> others(piece.transposed ? 0 : parts - 1);
  for (Array<Sum>& own : others) {
    own = Array<Sum>(std::ssize(sums));
    std::ranges::transform(sums, own.begin(), &Sum::emptied);
  }
  parallel_ranges(parts, stored_rows(piece), 1, [&](Index part, Index first, Index count) {
    Sum* const own = part == 0 || piece.transposed ? sums.data() : others[part - 1].data();
    if (has_contiguous_lines(piece))
      add_dense_rows(piece, first, count, std::span(own, sums.size()));
    else
      for_each_entry(piece, first, first + count, [own](Index, Index j, double x) { own[j].add(x); });
  });
  for (const Array<Sum>& own : others)
    for (Index j = 0; j < own.size(); ++j) sums[j].merge(own[j]);
}

/// The same for all that this rank has.
template <Scalar T, class Sum>
void add_entries(const RowTiles<T>& A, const Array<Sum>& sums, int threads) {
  collectively(A.ranks.get(), [&] {
    for (Index t = 0; t < A.tiles(); ++t) {
      const Input<T> piece = tidy_piece(A, t);
      add_entries(piece, std::span<Sum>(sums).subspan(A.transposed ? A.cuts[t] : 0, piece.cols()), threads);
    }
  });
}

/// Combines one field of each column's sum over the ranks.
template <class Sum, class Field>
void combine(const Array<Sum>& sums, const Field& field, const Ranks* ranks, Combine how) {
  if (!ranks) return;
  std::vector<double> values(sums.size());
  std::ranges::transform(sums, values.begin(), field);
  combine_over_ranks(ranks, how, values);
  for (Index j = 0; j < sums.size(); ++j) std::invoke(field, sums[j]) = values[j];
}

/// The ranks that have other rows of the same columns.
template <Scalar T>
const Ranks* ranks_sharing_columns(const RowTiles<T>& A) {
  return A.transposed ? nullptr : A.ranks.get();
}

/// What the first pass sums.
struct Range {
  double share;  ///< of each entry in the mean
  double count = 0;
  double mean = 0;
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();

  void add(double x) { merge({.share = share, .count = 1, .mean = x * share, .low = x, .high = x}); }
  void merge(const Range& other) {
    count += other.count;
    mean += other.mean;
    low = std::min(low, other.low);
    high = std::max(high, other.high);
  }
  Range emptied() const { return {.share = share}; }

  template <class T>
  static void add_rows(const Block<T>& X, std::span<Range> ranges) {
    if (ranges.empty()) return;
    const Range empty = ranges[0].emptied();
    std::vector<double> low(X.rows, empty.low);
    std::vector<double> high(X.rows, empty.high);
    std::vector<double> mean(X.rows);
    dense_kernels<T>().add_ranges(X, empty.share, low.data(), high.data(), mean.data());
    const auto count = static_cast<double>(X.cols);
    for (Index i = 0; i < X.rows; ++i) ranges[i].merge({empty.share, count, mean[i], low[i], high[i]});
  }
};

/// What the second pass sums: deviations from the rough mean in units of the range, where nothing cancels or overflows.
struct Deviations {
  double origin;
  double unit;
  CompensatedSum sum = {};
  CompensatedSum squares = {};

  void add(double x) {
    const double deviation = (x - origin) * unit;
    sum.add(deviation);
    squares.add(deviation * deviation);
  }
  void merge(const Deviations& other) {
    sum.add(other.sum.total);
    squares.add(other.squares.total);
  }
  Deviations emptied() const { return {.origin = origin, .unit = unit}; }

  template <class T>
  static void add_rows(const Block<T>& X, std::span<Deviations> moments) {
    std::vector<double> origin(X.rows);
    std::vector<double> unit(X.rows);
    std::vector<double> sum(X.rows);
    std::vector<double> squares(X.rows);
    std::ranges::transform(moments, origin.begin(), &Deviations::origin);
    std::ranges::transform(moments, unit.begin(), &Deviations::unit);
    dense_kernels<T>().add_deviations(X, origin.data(), unit.data(), sum.data(), squares.data());
    for (Index i = 0; i < X.rows; ++i) moments[i].merge({0, 0, {sum[i]}, {squares[i]}});
  }
};

/// The first pass: counts, ranges and rough means.
template <Scalar T>
Array<ColumnStatistics> find_ranges(const RowTiles<T>& A, int threads) {
  const Index m = A.rows_of_A();
  const Index n = A.transposed ? A.local_rows() : A.cols;
  const Array<Range> ranges(n);
  std::ranges::fill(ranges, Range{.share = 1 / static_cast<double>(m)});
  add_entries(A, ranges, threads);
  const Ranks* const ranks = ranks_sharing_columns(A);
  combine(ranges, &Range::count, ranks, Combine::sum);
  combine(ranges, &Range::mean, ranks, Combine::sum);
  combine(ranges, &Range::low, ranks, Combine::min);
  combine(ranges, &Range::high, ranks, Combine::max);

  const Array<ColumnStatistics> columns(n);
  for (Index j = 0; j < n; ++j) {
    ColumnStatistics& column = columns[j];
    column.stored = static_cast<Index>(ranges[j].count);
    column.low = column.stored < m ? std::min(ranges[j].low, 0.0) : ranges[j].low;
    column.high = column.stored < m ? std::max(ranges[j].high, 0.0) : ranges[j].high;
    column.rough_mean = std::clamp(ranges[j].mean, column.low, column.high);  // so that a constant column's is exact
  }
  return columns;
}

/// The second pass: corrections to the means, and norms.
template <Scalar T>
void add_moments(const RowTiles<T>& A, const Array<ColumnStatistics>& columns, int threads) {
  const Array<Deviations> moments(columns.size());
  for (Index j = 0; j < columns.size(); ++j) {
    const ColumnStatistics& column = columns[j];
    const double half_range = std::max(column.high / 2 - column.low / 2, std::numeric_limits<double>::min());
    moments[j] = {.origin = column.rough_mean, .unit = 1 / half_range};
  }
  add_entries(A, moments, threads);
  const Ranks* const ranks = ranks_sharing_columns(A);
  combine(
      moments, [](Deviations& column) -> double& { return column.sum.total; }, ranks, Combine::sum);
  combine(
      moments, [](Deviations& column) -> double& { return column.squares.total; }, ranks, Combine::sum);

  const auto m = static_cast<double>(A.rows_of_A());
  for (Index j = 0; j < columns.size(); ++j) {
    double sum = moments[j].sum.total;
    double squares = moments[j].squares.total;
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
Array<ColumnStatistics> column_statistics(const RowTiles<T>& A, int threads) {
  require_memory(bytes_of<char>(A.transposed ? A.local_rows() : A.cols, centring_bytes_per_column), "centring");
  Array<ColumnStatistics> columns = find_ranges(A, threads);
  add_moments(A, columns, threads);
  return columns;
}

template Input<float> tidy_piece(const RowTiles<float>&, Index);
template Input<double> tidy_piece(const RowTiles<double>&, Index);
template Array<ColumnStatistics> column_statistics(const RowTiles<float>&, int);
template Array<ColumnStatistics> column_statistics(const RowTiles<double>&, int);

}  // namespace tsvd::detail
