#include <tsvd/lib/input/standardize.hpp>

#include <cmath>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {
namespace {

/// An entry x of the column becomes (x - mean - correction) / scale if it is `full`, and otherwise x / scale.
struct Column {
  double mean, correction, scale;
  bool full;
};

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

/// Tile t as a piece of A, without duplicates, and the first of A's columns that it has.
template <Scalar T>
std::pair<Input<T>, Index> piece(const RowTiles<T>& A, Index t, int threads) {
  const Input<T> tile = A.transposed ? A.load(t).t() : A.load(t);
  const bool sorted = scan(tile, threads, A.first_row() + A.cuts[t]).sorted;
  return {sorted ? tile : tidy(tile), A.transposed ? A.cuts[t] : 0};
}

template <Scalar T>
Input<T> transform(const Input<T>& A, const Column* columns) {
  const auto centred = [&](Index j, double x) {
    const Column& c = columns[j];
    return static_cast<T>((c.full ? x - c.mean - c.correction : x) / c.scale);
  };
  const Index lines = stored_rows(A), length = A.transposed ? A.rows() : A.cols();
  if (!A.sparse()) {
    const Array<T> values(A.nonzeros());
    T* next = values.data();
    for_each_entry(A, [&](Index, Index j, T x) { *next++ = centred(j, x); });
    return A.transposed ? own_dense(lines, length, values).t() : own_dense(lines, length, values);
  }
  std::vector<Index> full, all;
  for (Index j = 0; j < A.cols(); ++j)
    if (columns[j].full) full.push_back(j);
  if (full.empty() && std::all_of(columns, columns + A.cols(), [](const Column& c) { return c.scale == 1; })) return A;
  Index count = std::ssize(full) * A.rows();
  for_each_entry(A, [&](Index, Index j, T) { count += columns[j].full ? 0 : 1; });
  const Input<T> result = build_csr<T>(lines, length, count, [&]<class Int>(const CsrArrays<T, Int>& out) {
    Int p = out.offsets[0] = 0;
    for (Index line = 0; line < lines; ++line) {
      const auto put = [&](Index at, double x) {
        out.indices[p] = static_cast<Int>(at), out.values[p++] = centred(A.transposed ? line : at, x);
      };
      // The places in this line that must be stored, zero or not: slot(0) < slot(1) < ...
      const Index slots = A.transposed ? (columns[line].full ? length : 0) : std::ssize(full);
      const auto slot = [&](Index s) { return A.transposed ? s : full[s]; };
      Index s = 0;
      for_each_entry(A, line, line + 1, [&](Index i, Index j, T x) {
        const Index at = A.transposed ? i : j;
        for (; s < slots && slot(s) <= at; ++s)
          if (slot(s) < at) put(slot(s), 0);
        put(at, x);
      });
      for (; s < slots; ++s) put(slot(s), 0);
      out.offsets[line + 1] = p;
    }
  });
  return A.transposed ? result.t() : result;
}

}  // namespace

template <Scalar T>
Standardized<T> standardize(const RowTiles<T>& A, bool scale, int threads) {
  const Index n = A.transposed ? A.local_rows() : A.cols;
  const auto m = static_cast<double>(A.rows_of_A());
  const Ranks* const sharing = A.transposed ? nullptr : A.ranks.get();  // the ranks that have rows of these columns
  const auto each = [&](const auto& visit) {
    collectively(A.ranks.get(), [&] {
      for (Index t = 0; t < A.tiles(); ++t) {
        const auto part = piece(A, t, threads);
        for_each_entry(part.first, [&](Index, Index j, double x) { visit(part.second + j, x); });
      }
    });
  };

  // Two passes: a rough mean, and then sums about it in units of the range, where nothing cancels or overflows.
  constexpr double infinity = std::numeric_limits<double>::infinity();
  std::vector<double> mean(n), count(n), low(n, infinity), high(n, -infinity), unit(n), sum(n), squares(n);
  each([&, share = 1 / m](Index j, double x) {
    mean[j] += x * share, ++count[j], low[j] = std::min(low[j], x), high[j] = std::max(high[j], x);
  });
  fold_over_ranks(sharing, mean, std::plus<>()), fold_over_ranks(sharing, count, std::plus<>());
  fold_over_ranks(sharing, low, [](double a, double b) { return std::min(a, b); });
  fold_over_ranks(sharing, high, [](double a, double b) { return std::max(a, b); });
  for (Index j = 0; j < n; ++j) {
    if (count[j] < m) low[j] = std::min(low[j], 0.0), high[j] = std::max(high[j], 0.0);
    mean[j] = std::clamp(mean[j], low[j], high[j]);  // exact for a constant column
    unit[j] = 1 / std::max(high[j] / 2 - low[j] / 2, std::numeric_limits<double>::min());
  }
  std::vector<std::pair<CompensatedSum, CompensatedSum>> moments(n);
  each([&](Index j, double x) {
    const double deviation = (x - mean[j]) * unit[j];
    moments[j].first.add(deviation);
    moments[j].second.add(deviation * deviation);
  });
  for (Index j = 0; j < n; ++j) {
    sum[j] = moments[j].first.total;
    squares[j] = moments[j].second.total;
  }
  fold_over_ranks(sharing, sum, std::plus<>()), fold_over_ranks(sharing, squares, std::plus<>());

  Standardized<T> out{A, std::vector<double>(n), mean, std::vector<double>(n, 1)};
  const auto columns = std::make_shared<std::vector<Column>>(n);
  std::vector<double> total{0};
  for (Index j = 0; j < n; ++j) {
    if (count[j] < m)
      sum[j] -= (m - count[j]) * mean[j] * unit[j], squares[j] += (m - count[j]) * std::pow(mean[j] * unit[j], 2);
    const double correction = sum[j] / m / unit[j],
                 length = std::sqrt(std::max(0.0, squares[j] - sum[j] * sum[j] / m)) / unit[j];
    out.mean[j] += correction;
    if (scale && length > 0) out.scale[j] = length / std::sqrt(m - 1);
    (*columns)[j] = {mean[j], correction, out.scale[j], 2 * count[j] > m};
    out.shift[j] = (*columns)[j].full ? 0 : out.mean[j] / out.scale[j];
    total[0] = std::hypot(total[0], length / out.scale[j]);
  }
  fold_over_ranks(A.transposed ? A.ranks.get() : nullptr, total, [](double a, double b) { return std::hypot(a, b); });
  out.frobenius = total[0];
  out.rest.load = [A, columns, threads](Index t) {
    const auto [part, first] = piece(A, t, threads);
    const Input<T> done = transform(part, columns->data() + first);
    return A.transposed ? done.t() : done;
  };
  return out;
}

template Standardized<float> standardize(const RowTiles<float>&, bool, int);
template Standardized<double> standardize(const RowTiles<double>&, bool, int);

}  // namespace tsvd::detail
