// Whole files into memory.
#include <tsvd/lib/io/read.hpp>

#include <cmath>

#include <deque>

#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/npy.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Collects items as they come, in a few large arrays.
template <class Item>
class Pile {
 public:
  void add(const Item& item) {
    if (arrays_.empty() || used_ == arrays_.back().size()) {
      require_memory(2.0 * sizeof(Item) * static_cast<double>(size_), "the rest of this file");
      arrays_.emplace_back(std::clamp<Index>(size_, 1024, 1 << 22)), used_ = 0;
    }
    arrays_.back()[used_++] = item, ++size_;
  }
  Index size() const { return size_; }
  template <class Visit>
  void each(const Visit& visit) const {
    for (const Array<Item>& array : arrays_)
      std::for_each(array.begin(), &array == &arrays_.back() ? array.begin() + used_ : array.end(), visit);
  }

 private:
  std::deque<Array<Item>> arrays_;
  Index used_ = 0, size_ = 0;
};

/// A file's entries as three arrays. If they come in order, two of those are CSR's own.
template <class Int>
class Coordinates {
 public:
  void add(const MarketHeader& header, std::span<const Entry> entries) {
    if (count_ + std::ssize(entries) > values_.size())
      grow(count_ + std::ssize(entries) > 1 << 20 ? header.most : std::min<Index>(header.most, 1 << 20));
    for (const Entry& e : entries) {
      by_rows_ = by_rows_ && std::pair(e.i, e.j) > std::pair(last_.i, last_.j);
      by_cols_ = by_cols_ && std::pair(e.j, e.i) > std::pair(last_.j, last_.i);
      i_[count_] = static_cast<Int>(e.i), j_[count_] = static_cast<Int>(e.j), values_[count_++] = e.value, last_ = e;
    }
  }

  Input<double> finish(const MarketHeader& header) const {
    const Index m = header.rows, n = header.cols;
    if (header.dense) {
      if (by_cols_ && count_ == m * n) return own_dense(n, m, values_).t();
      const Array<double> all(m * n);
      std::fill(all.begin(), all.end(), 0);
      for (Index p = 0; p < count_; ++p) all[j_[p] * m + i_[p]] = values_[p];
      return own_dense(n, m, all).t();
    }
    // Lines follow the file's order, or else the long side, unless nearly all of them would be empty.
    const bool columns = std::max(m, n) > 4 * count_ ? n < m : (by_rows_ == by_cols_ ? n > m : by_cols_);
    return columns ? compress(n, m, j_, i_, by_cols_).t() : compress(m, n, i_, j_, by_rows_);
  }

 private:
  /// The header's count is trusted with memory only once a million entries have come.
  void grow(Index size) {
    require_memory(static_cast<double>(size) * (8 + 2 * sizeof(Int)), "the number of entries that the file declares");
    const auto enlarge = [&]<class Item>(Array<Item>& array) {
      const Array<Item> larger(size);
      std::copy_n(array.data(), count_, larger.data()), array = larger;
    };
    enlarge(i_), enlarge(j_), enlarge(values_);
  }

  Input<double> compress(Index lines, Index length, const Array<Int>& line, const Array<Int>& place,
                         bool in_order) const {
    if (!in_order)
      return assemble<double>(lines, length, count_, [&](const auto& visit) {
        for (Index p = 0; p < count_; ++p) visit(line[p], place[p], values_[p]);
      });
    CsrArrays<double, Int> out(lines, length, 0);
    out.indices = place, out.values = values_;
    for (Index i = 0, p = 0; i <= lines; ++i) {
      while (p < count_ && line[p] < i) ++p;
      out.offsets[i] = static_cast<Int>(p);
    }
    return out.input();
  }

  Array<Int> i_, j_;
  Array<double> values_;
  Index count_ = 0;
  Entry last_{-1, -1, 0};
  bool by_rows_ = true, by_cols_ = true;
};

Input<double> read_market(Source& source, int threads) {
  Coordinates<std::int32_t> narrow;
  Coordinates<std::int64_t> wide;
  const auto fits = [](const MarketHeader& h) {
    return std::max({h.rows, h.cols, h.most}) <= std::numeric_limits<std::int32_t>::max();
  };
  const MarketHeader header = parse_market(source, threads, [&](const MarketHeader& h, std::span<const Entry> entries) {
    fits(h) ? narrow.add(h, entries) : wide.add(h, entries);
  });
  return fits(header) ? narrow.finish(header) : wide.finish(header);
}

Loaded read_table(Source& source) {
  Pile<double> numbers;
  Index cols = 0;
  Labels labels = parse_table(source, [&](std::span<const double> row) {
    cols = std::ssize(row);
    for (const double x : row) numbers.add(x);
  });
  const Array<double> values(numbers.size());
  double* next = values.data();
  numbers.each([&](double x) { *next++ = x; });
  return {std::move(labels), own_dense(numbers.size() / cols, cols, values)};
}

template <Scalar To, Scalar From>
Input<To> converted(const Input<From>& A) {
  const Array<To> values(A.nonzeros());  // a file's arrays have no gaps
  To* next = values.data();
  double largest = 0;
  for_each_entry(A, [&](Index i, Index j, From x) {
    *next = static_cast<To>(x), largest = std::max<double>(largest, std::abs(x));
    require(std::isfinite(*next++) || !std::isfinite(x), "entry ({}, {}), {}, is too large for single precision", i + 1,
            j + 1, x);
  });
  require(largest == 0 || sizeof(To) > sizeof(From) || largest >= std::numeric_limits<To>::min(),
          "the entries, at most {}, are too small for single precision", largest);
  return std::visit(
      [&]<class S>(const S& s) -> Input<To> {
        if constexpr (Compressed<S>) {
          Input<To> out = csr(s.rows, s.cols, s.offsets, s.indices, static_cast<const To*>(values.data()));
          return {out.stored, A.transposed,
                  std::make_shared<std::pair<Buffer, decltype(A.owner)>>(values.buffer(), A.owner)};
        } else {
          return {own_dense(s.rows, s.cols, values).stored, A.transposed, values.buffer()};
        }
      },
      A.stored);
}

}  // namespace

Loaded read_whole(Format format, Source& source, const ReadOptions& options) {
  if (format == Format::table) return read_table(source);
  if (format == Format::market) return {{}, read_market(source, thread_count(options.threads))};
  if (format == Format::mat) return {{}, read_mat(source, options.variable, available_memory())};
  return {{}, format == Format::npy ? read_npy(source) : read_npz(source, options.variable)};
}

}  // namespace detail

template <Scalar T>
Input<T> Loaded::matrix() const {
  if (const auto* same = std::get_if<Input<T>>(&stored)) return *same;
  return detail::converted<T>(std::get<Input<std::conditional_t<std::is_same_v<T, float>, double, float>>>(stored));
}

template Input<float> Loaded::matrix() const;
template Input<double> Loaded::matrix() const;

Loaded read(const std::string& path, const ReadOptions& options) {
  detail::Source source(detail::File::open(path));
  if (options.watch) source.watch = [&](Index done) { options.watch(done, source.size); };
  Loaded loaded;
  detail::locate(source, options.variable,
                 [&](detail::Format format, detail::Source& bytes) { loaded = read_whole(format, bytes, options); });
  return loaded;
}

}  // namespace tsvd
