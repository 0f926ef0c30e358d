#pragma once

#include <concepts>
#include <cstdint>
#include <limits>

namespace tsvd {

using Index = std::int64_t;

template <class T>
concept Scalar = std::same_as<T, float> || std::same_as<T, double>;

/// The type of norms and singular values.
template <Scalar T>
using real_t = T;

/// Random numbers as a value: a draw depends on the seed and on how many came before, and on nothing else.
struct Rng {
  std::uint64_t seed = 0;
  std::uint64_t drawn = 0;
};

namespace detail {

template <Scalar T>
inline constexpr double epsilon = std::numeric_limits<T>::epsilon();

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

/// What kernels see of a matrix: column-major, entry (i, j) at data[i + j*ld].
template <class T>
struct Block {
  T* data = nullptr;
  Index rows = 0, cols = 0, ld = 1;

  T* col(Index j) const { return data + j * ld; }
  T& operator()(Index i, Index j) const { return data[i + j * ld]; }
  Block part(Index i, Index j, Index m, Index n) const { return {m && n ? data + i + j * ld : data, m, n, ld}; }
  Block row_range(Index i, Index m) const { return part(i, 0, m, cols); }
  Block col_range(Index j, Index n) const { return part(0, j, rows, n); }
  Index size() const { return rows * cols; }
  bool operator==(const Block&) const = default;
};

/// Whether two blocks share an entry. Exact for slices of one matrix, and cautious otherwise.
template <class T>
bool overlap(const Block<T>& a, const Block<T>& b) {
  if (a.size() == 0 || b.size() == 0) return false;
  const auto address = [](const T* p) { return static_cast<Index>(reinterpret_cast<std::uintptr_t>(p) / sizeof(T)); };
  const Index offset = address(b.data) - address(a.data);
  if (offset < 0) return overlap(b, a);
  if (offset >= (a.cols - 1) * a.ld + a.rows) return false;
  const Index row = offset % a.ld;
  return a.ld != b.ld || row < a.rows || row + b.rows > a.ld;
}

/// Reductions of each column to one number.
enum class Reduce {
  norm,     ///< the 2-norm, free of overflow and underflow
  largest,  ///< the largest magnitude; infinite if an entry is not finite
  leading,  ///< the first entry whose magnitude reaches the number that the output held; 0 if none does
};

}  // namespace detail
}  // namespace tsvd
