// The kernels that touch each entry once.
#include <cmath>
#include <numbers>

#include <tsvd/lib/cpu/processor.hpp>
#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/system/memory.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// job(column, first row, last row), with the rows split over threads as the products split them.
template <class T, class Job>
void for_each_column(const Block<T>& X, int threads, const Job& job) {
  parallel_ranges(parts_for(static_cast<double>(X.size()), threads), X.rows, 16, [&](Index, Index first, Index count) {
    for (Index j = 0; j < X.cols; ++j) job(j, first, first + count);
  });
}

/// The finalizer of SplitMix64 (Steele, Lea and Flood).
std::uint64_t mix(std::uint64_t z) {
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

/// Draw number `counter`, by Marsaglia's polar method. Draws 2c and 2c + 1 are the two halves of one point.
std::pair<double, double> normal_pair(std::uint64_t key, std::uint64_t pair) {
  for (std::uint64_t bits = mix(key + pair * 0x9e3779b97f4a7c15);; bits = mix(bits + key + 1)) {
    const double x = (static_cast<std::int32_t>(bits) + 0.5) * 0x1p-31;
    const double y = (static_cast<std::int32_t>(bits >> 32) + 0.5) * 0x1p-31;
    const double s = x * x + y * y;
    if (s >= 1) continue;
    const double radius = std::sqrt(-2 * std::log(s) / s);
    return {x * radius, y * radius};
  }
}

template <class T>
T norm(const Block<T>& x) {
  double sum = 0;
  for (Index i = 0; i < x.rows; i += 2048) {
    const Block<T> part = x.row_range(i, std::min<Index>(2048, x.rows - i));
    T squares = 0;
    dense_kernels<T>().add_inner(1, part, part, {&squares, 1, 1, 1}, false, {});
    sum += squares;
  }
  if (std::isfinite(sum) && sum > std::sqrt(std::numeric_limits<T>::min())) return static_cast<T>(std::sqrt(sum));
  const T largest = dense_kernels<T>().largest(x.data, x.rows);
  if (largest == 0 || std::isinf(largest)) return largest;
  sum = 0;
  for (Index i = 0; i < x.rows; ++i) sum += std::pow(x.data[i] / largest, 2);
  return largest * static_cast<T>(std::sqrt(sum));
}

}  // namespace

Buffer Processor::allocate(std::size_t bytes) const {
  return pool_ ? pool_->take(bytes, in_parallel() ? nullptr : active_trace()) : allocate_host(bytes);
}

void Processor::trim() const {
  if (pool_) pool_->trim();
}

template <class T>
void Processor::fill(T value, T diagonal, Block<T> X) const {
  for_each_column(X, threads_, [&](Index j, Index first, Index last) {
    std::fill(X.col(j) + first, X.col(j) + last, value);
    if (first <= j && j < last) X(j, j) = diagonal;
  });
}

template <class T>
void Processor::randn(Rng rng, Index stride, Block<T> X) const {
  const std::uint64_t key = mix(rng.seed + 1);
  for_each_column(X, threads_, [&](Index j, Index first, Index last) {
    std::pair<double, double> pair;
    for (Index i = first; i < last; ++i) {
      const std::uint64_t counter = rng.drawn + j * stride + i;
      if (i == first || counter % 2 == 0) pair = normal_pair(key, counter / 2);
      X(i, j) = static_cast<T>(counter % 2 == 0 ? pair.first : pair.second);
    }
  });
}

template <class T>
void Processor::axpby(T alpha, Block<T> X, bool transposed, T beta, Block<T> Y) const {
  for_each_column(Y, threads_, [&](Index j, Index first, Index last) {
    const T *const x = transposed ? X.data + j : X.col(j), a = alpha, b = beta;
    const Index step = transposed ? X.ld : 1;
    T* const y = Y.col(j);
    if (b == 0) {
      for (Index i = first; i < last; ++i) y[i] = a * x[i * step];
    } else {
      for (Index i = first; i < last; ++i) y[i] = a * x[i * step] + b * y[i];
    }
  });
}

template <class T>
void Processor::scale(Block<T> d, bool rows, bool inverse, Block<T> Y) const {
  for_each_column(Y, threads_, [&](Index j, Index first, Index last) {
    T* const y = Y.col(j);
    if (rows) {
      for (Index i = first; i < last; ++i) y[i] = inverse ? y[i] / d.data[i] : y[i] * d.data[i];
    } else if (const T factor = d.data[j]; factor != 1) {
      if (inverse)
        std::transform(y + first, y + last, y + first, [factor](T x) { return x / factor; });
      else
        std::transform(y + first, y + last, y + first, [factor](T x) { return x * factor; });
    }
  });
}

template <class T>
void Processor::reduce(Reduce how, Block<T> X, Block<T> out) const {
  parallel_ranges(parts_for(static_cast<double>(X.size()), threads_), X.cols, 1, [&](Index, Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      T& result = out.data[j];
      const T *const x = X.col(j), *const end = x + X.rows;
      if (how == Reduce::leading) {
        const T* const found = std::find_if(x, end, [&](T entry) { return std::abs(entry) >= result; });
        result = found == end ? 0 : *found;
      } else {
        result = how == Reduce::norm ? norm(X.col_range(j, 1)) : dense_kernels<T>().largest(x, X.rows);
      }
    }
  });
}

template void Processor::fill(float, float, Block<float>) const;
template void Processor::fill(double, double, Block<double>) const;
template void Processor::randn(Rng, Index, Block<float>) const;
template void Processor::randn(Rng, Index, Block<double>) const;
template void Processor::axpby(float, Block<float>, bool, float, Block<float>) const;
template void Processor::axpby(double, Block<double>, bool, double, Block<double>) const;
template void Processor::scale(Block<float>, bool, bool, Block<float>) const;
template void Processor::scale(Block<double>, bool, bool, Block<double>) const;
template void Processor::reduce(Reduce, Block<float>, Block<float>) const;
template void Processor::reduce(Reduce, Block<double>, Block<double>) const;

}  // namespace tsvd::detail
