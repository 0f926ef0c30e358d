#include <tsvd/lib/input/standardize.hpp>

#include <cmath>
#include <span>

#include <tsvd/lib/input/columns.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

using Rules = std::span<const ColumnRule>;

/// Runs job(line) on each stored row of A, on as many threads as A is worth.
template <Scalar T, class Job>
void for_each_line(const Input<T>& A, int threads, const Job& job) {
  const Index parts = parts_for(static_cast<double>(A.nonzeros()), threads);
  parallel_ranges(parts, stored_rows(A), 1, [&](Index, Index first, Index count) {
    for (Index line = first; line < first + count; ++line) job(line);
  });
}

template <Scalar T>
Input<T> transform_dense(const Input<T>& A, Rules rules, int threads) {
  const Array<T> values(A.nonzeros());
  const Index length = A.transposed ? A.rows() : A.cols();
  for_each_line(A, threads, [&](Index line) {
    T* next = values.data() + line * length;
    for_each_entry(A, line, line + 1, [&](Index, Index j, T x) { *next++ = static_cast<T>(rules[j](x)); });
  });
  return A.transposed ? own_dense(A.cols(), A.rows(), values).t() : own_dense(A.rows(), A.cols(), values);
}

/// Calls visit(place, x) along one stored line of a sorted A: on its entries, and on a zero in each other place that
/// lies in a centred column.
template <Scalar T, class Visit>
void walk_with_zeros(const Input<T>& A, Index line, Rules rules, const std::vector<Index>& centred,
                     const Visit& visit) {
  // A stored row has a place in each centred column. A stored column has all its places, if it is centred.
  const Index whole_column = A.transposed && rules[line].centred ? A.rows() : 0;
  const Index places = A.transposed ? whole_column : std::ssize(centred);
  const auto place = [&](Index p) { return A.transposed ? p : centred[p]; };
  Index p = 0;
  for_each_entry(A, line, line + 1, [&](Index i, Index j, T x) {
    const Index at = A.transposed ? i : j;
    for (; p < places && place(p) <= at; ++p)
      if (place(p) < at) visit(place(p), 0);
    visit(at, x);
  });
  for (; p < places; ++p) visit(place(p), 0);
}

template <Scalar T>
Input<T> transform_sparse(const Input<T>& A, Rules rules, int threads) {
  if (std::ranges::all_of(rules, &ColumnRule::changes_nothing)) return A;
  std::vector<Index> centred;
  for (Index j = 0; j < A.cols(); ++j)
    if (rules[j].centred) centred.push_back(j);

  const Input<T> S = A.transposed ? A.t() : A;
  std::vector<Index> offsets(S.rows() + 1);
  for_each_line(A, threads, [&](Index line) {
    Index count = A.transposed ? (rules[line].centred ? A.rows() : 0) : std::ssize(centred);
    for_each_entry(A, line, line + 1, [&](Index, Index j, T) { count += rules[j].centred ? 0 : 1; });
    offsets[line + 1] = count;
  });
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());

  const auto fill = [&]<class Int>(const CsrArrays<T, Int>& out) {
    std::ranges::copy(offsets, out.offsets.data());
    for_each_line(A, threads, [&](Index line) {
      Index p = offsets[line];
      walk_with_zeros(A, line, rules, centred, [&](Index at, double x) {
        if (p == offsets[line + 1]) fail("the matrix has changed since it was checked");
        out.indices[p] = static_cast<Int>(at);
        out.values[p] = static_cast<T>(rules[A.transposed ? line : at](x));
        ++p;
      });
    });
  };
  const Input<T> result = build_csr<T>(S.rows(), S.cols(), offsets.back(), fill);
  return A.transposed ? result.t() : result;
}

/// A with the rules applied to each tile as it is loaded. Its statistics follow from those of A and of the columns.
template <Scalar T>
RowTiles<T> transformed(const RowTiles<T>& A, const Array<ColumnRule>& rules, double largest, int threads) {
  const bool unchanged = std::ranges::all_of(rules, &ColumnRule::changes_nothing);
  RowTiles<T> result = A;
  for (MatrixStatistics& tile : result.statistics) {
    const bool same_values = unchanged && tile.sorted;
    tile = {.largest = largest,
            .sorted = true,
            .all_equal = same_values && tile.all_equal,
            .exact_in_float = std::same_as<T, float> || (same_values && tile.exact_in_float)};
  }
  result.load = [A, threads, rules](Index t) {
    const Input<T> piece = tidy_piece(A, t);
    const Rules own = Rules(rules).subspan(A.transposed ? A.cuts[t] : 0, piece.cols());
    const Input<T> done = piece.sparse() ? transform_sparse(piece, own, threads) : transform_dense(piece, own, threads);
    return A.transposed ? done.t() : done;
  };
  return result;
}

/// A, if it is dense, in memory, too large for a copy to stay in cache, and safe to centre in its own precision.
template <Scalar T>
std::optional<Input<T>> to_centre_in_place(const RowTiles<T>& A, Rules rules) {
  constexpr double cached_bytes = 8e6;
  const double tame = std::sqrt(std::numeric_limits<T>::max());
  if (A.tiles() > 1 || A.ranks || A.sparse || bytes_of<T>(A.nonzeros) <= cached_bytes) return {};
  const auto is_tame = [&](const ColumnRule& rule) { return rule.scale < tame && 1 / rule.scale < tame; };
  const Input<T> whole = A.piece_of_A(0);
  const bool safe = A.statistics[0].largest < tame && std::ranges::all_of(rules, is_tame);
  return safe && has_contiguous_lines(whole) ? std::optional(whole) : std::nullopt;
}

}  // namespace

template <Scalar T>
Standardized<T> standardize(const RowTiles<T>& A, bool scale, int threads) {
  const Index m = A.rows_of_A();
  const Array<ColumnStatistics> columns = column_statistics(A, threads);
  const auto scale_of = [&](const ColumnStatistics& column) {
    return scale ? deviation_or_one(column.centred_norm, m) : 1;
  };
  const Array<ColumnRule> rules(columns.size());
  Centring out;
  for (std::vector<double>* const each : {&out.shift, &out.mean, &out.scale}) each->resize(columns.size());
  out.frobenius =
      norm_of(columns, [&](const ColumnStatistics& column) { return column.centred_norm / scale_of(column); });
  double largest = 0;
  for (Index j = 0; j < columns.size(); ++j) {
    const ColumnStatistics& column = columns[j];
    const ColumnRule rule{.rough_mean = column.rough_mean,
                          .correction = column.correction,
                          .scale = scale_of(column),
                          .centred = 2 * column.stored > m};
    rules[j] = rule;
    out.mean[j] = column.mean();
    out.scale[j] = rule.scale;
    out.shift[j] = rule.centred ? 0 : column.mean() / rule.scale;
    for (const double extreme : {column.low, column.high}) {
      const T size = static_cast<T>(std::abs(rule(extreme)));
      largest = std::isfinite(size) ? std::max<double>(largest, size) : std::numeric_limits<double>::infinity();
    }
  }
  collectively(A.ranks.get(),
               [&] { require(std::isfinite(largest), "an entry overflows when its column is centred"); });
  out.frobenius = combine_over_ranks(A.transposed ? A.ranks.get() : nullptr, Combine::hypot, out.frobenius);
  return {.rest = transformed(A, rules, largest, threads),
          .centring = std::move(out),
          .rules = rules,
          .in_place = to_centre_in_place(A, rules)};
}

template Standardized<float> standardize(const RowTiles<float>&, bool, int);
template Standardized<double> standardize(const RowTiles<double>&, bool, int);

}  // namespace tsvd::detail
