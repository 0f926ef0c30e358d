// The kernels that touch each entry once.
#include <cmath>

#include <tsvd/lib/host/processor.hpp>
#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/system/memory.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// Calls job(column, first row, last row), with the rows split over threads as the products split them.
template <class T, class Job>
void for_each_column(const Block<T>& X, int threads, const Job& job) {
  const Index parts = parts_for(static_cast<double>(X.size()), threads);
  parallel_ranges(parts, X.rows, per_cache_line<float>, [&](Index, Index first, Index count) {
    for (Index j = 0; j < X.cols; ++j) job(j, first, first + count);
  });
}

/// The finalizer of SplitMix64 (Steele, Lea and Flood).
std::uint64_t mix(std::uint64_t z) {
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

/// The low 32 bits as a number that is uniform in (-1, 1), and never 0.
double uniform(std::uint64_t bits) { return (static_cast<std::int32_t>(bits) + 0.5) * 0x1p-31; }

/// The draws number 2 pair and 2 pair + 1 of the sequence with this key, by Marsaglia's polar method.
std::pair<double, double> normal_pair(std::uint64_t key, std::uint64_t pair) {
  constexpr std::uint64_t golden_gamma = 0x9e3779b97f4a7c15;  // the increment of SplitMix64
  for (std::uint64_t bits = mix(key + pair * golden_gamma);; bits = mix(bits + key + 1)) {
    const double x = uniform(bits);
    const double y = uniform(bits >> 32);
    const double s = x * x + y * y;
    if (s >= 1) continue;  // outside the unit circle
    const double radius = std::sqrt(-2 * std::log(s) / s);
    return {x * radius, y * radius};
  }
}

/// The sum of a column's squares. Stretches are summed in T and added up in double, so that float does not drift.
template <class T>
double sum_of_squares(const Block<T>& x) {
  constexpr Index stretch = 2048;
  double sum = 0;
  for (Index i = 0; i < x.rows; i += stretch) {
    const Block<T> part = x.row_range(i, std::min(stretch, x.rows - i));
    T squares = 0;
    dense_kernels<T>().add_inner(1, part, part, {.data = &squares, .rows = 1, .cols = 1}, false, {});
    sum += squares;
  }
  return sum;
}

/// The 2-norm of a column, relative to its largest entry so that no square overflows or underflows.
template <class T>
T scaled_norm(const Block<T>& x) {
  const T largest = dense_kernels<T>().largest(x.data, x.rows);
  if (largest == 0 || std::isinf(largest)) return largest;
  double sum = 0;
  for (Index i = 0; i < x.rows; ++i) sum += std::pow(x.data[i] / largest, 2);
  return largest * static_cast<T>(std::sqrt(sum));
}

/// The 2-norm of a column: from the plain sum of squares, unless that overflowed or came near underflow.
template <class T>
T norm(const Block<T>& x) {
  const double sum = sum_of_squares(x);
  const bool in_range = std::isfinite(sum) && sum > std::sqrt(std::numeric_limits<T>::min());
  return in_range ? static_cast<T>(std::sqrt(sum)) : scaled_norm(x);
}

/// The first entry of a column whose magnitude reaches the threshold, or 0.
template <class T>
T leading(const Block<T>& x, T threshold) {
  const T* const begin = x.data;
  const T* const end = begin + x.rows;
  const T* const found = std::find_if(begin, end, [&](T entry) { return std::abs(entry) >= threshold; });
  return found == end ? 0 : *found;
}

}  // namespace

Buffer Processor::allocate(std::size_t bytes) const {
  if (!pool_) return allocate_host(bytes);
  return pool_->take(bytes, in_parallel() ? nullptr : active_trace());  // a trace is not safe to share among threads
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
    const T a = alpha;  // copies, which the stores to y cannot alias
    const T b = beta;
    const T* const x = transposed ? X.data + j : X.col(j);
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
      return;
    }
    const T factor = d.data[j];
    if (factor == 1) return;
    if (inverse)
      std::transform(y + first, y + last, y + first, [factor](T x) { return x / factor; });
    else
      std::transform(y + first, y + last, y + first, [factor](T x) { return x * factor; });
  });
}

template <class T>
void Processor::reduce(Reduce how, Block<T> X, Block<T> out) const {
  parallel_ranges(parts_for(static_cast<double>(X.size()), threads_), X.cols, 1, [&](Index, Index first, Index count) {
    for (Index j = first; j < first + count; ++j) {
      const Block<T> x = X.col_range(j, 1);
      T& result = out.data[j];
      if (how == Reduce::leading)
        result = leading(x, result);
      else if (how == Reduce::norm)
        result = norm(x);
      else
        result = dense_kernels<T>().largest(x.data, x.rows);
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
