// Whole files into memory.
#include <tsvd/lib/io/read.hpp>

#include <cmath>
#include <cstring>
#include <deque>

#include <tsvd/lib/cpu/parallel.hpp>
#include <tsvd/lib/io/npy.hpp>
#include <tsvd/lib/storage.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Collects items as they come, in a few large arrays. A header's count is never trusted with memory.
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

Input<double> read_market(Source& source, int threads) {
  struct Small {
    std::uint32_t i, j;
    double value;
  };
  Pile<Small> small;
  Pile<Entry> large;
  Entry last{0, 0, 0};
  bool rows_rise = true, cols_rise = true;
  const MarketHeader header = parse_market(source, threads, [&](const std::vector<Entry>& entries) {
    for (const Entry& e : entries) {
      rows_rise = rows_rise && e.i >= last.i, cols_rise = cols_rise && e.j >= last.j, last = e;
      if ((e.i | e.j) >> 32 != 0)
        large.add(e);
      else
        small.add({static_cast<std::uint32_t>(e.i), static_cast<std::uint32_t>(e.j), e.value});
    }
  });
  const Index m = header.rows, n = header.cols, count = small.size() + large.size();
  const auto each = [&](const auto& visit) {
    const auto pass_on = [&](const auto& e) { visit(e.i, e.j, e.value); };
    small.each(pass_on), large.each(pass_on);
  };
  if (header.dense) {
    const Array<double> values(m * n);
    std::fill(values.begin(), values.end(), 0);
    each([&](Index i, Index j, double value) { values[j * m + i] = value; });
    return own_dense(n, m, values).t();
  }
  // Lines in the file's own order need no scattering, unless nearly all of them would be empty.
  const bool by_columns = std::max(m, n) > 4 * count ? n < m : (rows_rise == cols_rise ? n > m : cols_rise);
  if (!by_columns) return assemble<double>(m, n, count, each);
  return assemble<double>(n, m, count,
                          [&](const auto& visit) { each([&](Index i, Index j, double value) { visit(j, i, value); }); })
      .t();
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
  if (format == Format::market)
    return {{}, read_market(source, options.threads > 0 ? options.threads : default_threads())};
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
