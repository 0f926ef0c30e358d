#pragma once

#include <tsvd/io/formats/formats.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {

/// Collects the entries of a Matrix Market file in three arrays: rows, columns and values.
/// If the entries come in order, two of those arrays become the CSR matrix's own, without a copy.
template <class Int>
class Coordinates {
 public:
  void add(const MarketHeader& header, std::span<const Entry> entries) {
    const Index needed = count_ + std::ssize(entries);
    if (needed > values_.size()) reserve(capacity_for(header, needed));
    for (const Entry& e : entries) {
      in_row_order_ = in_row_order_ && std::pair(e.i, e.j) > std::pair(last_.i, last_.j);
      in_col_order_ = in_col_order_ && std::pair(e.j, e.i) > std::pair(last_.j, last_.i);
      i_[count_] = static_cast<Int>(e.i);
      j_[count_] = static_cast<Int>(e.j);
      values_[count_] = e.value;
      ++count_;
      last_ = e;
    }
  }

  Input<double> finish(const MarketHeader& header) const {
    const Index m = header.rows;
    const Index n = header.cols;
    if (header.dense) return to_dense(m, n);
    if (should_compress_columns(m, n)) return to_csr(n, m, j_, i_, in_col_order_).t();
    return to_csr(m, n, i_, j_, in_row_order_);
  }

 private:
  /// A damaged header may declare any count, so it is trusted with memory only once this many entries have come.
  static constexpr Index entries_before_trust = 1 << 20;

  static Index capacity_for(const MarketHeader& header, Index needed) {
    if (needed > entries_before_trust) return header.most_entries();
    return std::min(header.most_entries(), entries_before_trust);
  }

  void reserve(Index capacity) {
    require_memory(bytes_of<double>(capacity) + 2 * bytes_of<Int>(capacity),
                   "the number of entries that the file declares");
    enlarge(i_, capacity);
    enlarge(j_, capacity);
    enlarge(values_, capacity);
  }

  template <class Item>
  void enlarge(Array<Item>& array, Index capacity) const {
    const Array<Item> larger(capacity);
    std::copy_n(array.data(), count_, larger.data());
    array = larger;
  }

  Input<double> to_dense(Index m, Index n) const {
    if (in_col_order_ && count_ == m * n) return own_dense(n, m, values_).t();
    const Array<double> by_columns(m * n);
    std::fill(by_columns.begin(), by_columns.end(), 0);
    for (Index p = 0; p < count_; ++p) by_columns[j_[p] * m + i_[p]] = values_[p];
    return own_dense(n, m, by_columns).t();
  }

  /// Whether to store the matrix as CSC, and not as CSR.
  bool should_compress_columns(Index m, Index n) const {
    // If most of the long side's lines are empty, their offsets take more memory than the entries do.
    constexpr Index most_lines_per_entry = 4;
    if (std::max(m, n) > most_lines_per_entry * count_) return n < m;
    if (in_row_order_ != in_col_order_) return in_col_order_;  // the file's order needs no sorting
    return n > m;                                              // otherwise the lines are the long side
  }

  /// The m x n matrix whose entry p is at (row[p], col[p]).
  Input<double> to_csr(Index m, Index n, const Array<Int>& row, const Array<Int>& col, bool in_order) const {
    if (!in_order) {
      const auto each = [&](const auto& visit) {
        for (Index p = 0; p < count_; ++p) visit(row[p], col[p], values_[p]);
      };
      return assemble<double>(m, n, count_, each);
    }
    CsrArrays<double, Int> out(m, n, 0);
    out.indices = col;
    out.values = values_;
    Index p = 0;
    for (Index i = 0; i <= m; ++i) {
      while (p < count_ && row[p] < i) ++p;
      out.offsets[i] = static_cast<Int>(p);
    }
    return out.input();
  }

  Array<Int> i_, j_;
  Array<double> values_;
  Index count_ = 0;
  Entry last_{-1, -1, 0};
  // Both orders are strict, so either one also rules out duplicates.
  bool in_row_order_ = true;
  bool in_col_order_ = true;
};

}  // namespace tsvd::detail
