// The scalars, and a matrix as kernels see it.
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

  /// A generator whose draws this one will never repeat: it takes a stretch of the sequence that no solve uses up.
  Rng split() {
    constexpr std::uint64_t stretch = std::uint64_t{1} << 49;
    const Rng other{seed, drawn + stretch};
    drawn += 2 * stretch;
    return other;
  }
};

/// What it takes to write a device.
namespace backend {

/// What kernels see of a matrix: column-major, entry (i, j) at data[i + j*ld].
template <class T>
struct Block {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index ld = 1;

  T* col(Index j) const { return data ? data + j * ld : nullptr; }  // a block without rows may have no memory
  T& operator()(Index i, Index j) const { return data[i + j * ld]; }
  /// The m x n part whose first entry is (i, j).
  Block part(Index i, Index j, Index m, Index n) const { return {m && n ? data + i + j * ld : data, m, n, ld}; }
  Block row_range(Index i, Index m) const { return part(i, 0, m, cols); }
  Block col_range(Index j, Index n) const { return part(0, j, rows, n); }
  Index size() const { return rows * cols; }
  bool operator==(const Block&) const = default;
};

/// Reductions of each column to one number.
enum class Reduce {
  norm,     ///< the 2-norm, free of overflow and underflow
  largest,  ///< the largest magnitude; infinite if an entry is not finite
  leading,  ///< the first entry whose magnitude reaches the number that the output held; 0 if none does
};

}  // namespace backend

namespace detail {

using backend::Block;
using backend::Reduce;

template <Scalar T>
inline constexpr double epsilon = std::numeric_limits<T>::epsilon();

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

/// The size of a rows x cols array of T. It is a double so that no request, however large, can overflow it.
template <class T>
constexpr double bytes_of(Index rows, Index cols = 1) {
  return static_cast<double>(sizeof(T)) * static_cast<double>(rows) * static_cast<double>(cols);
}

/// Whether two blocks share an entry. Exact for slices of one matrix, and cautious otherwise.
template <class T>
bool overlap(const Block<T>& a, const Block<T>& b) {
  if (a.size() == 0 || b.size() == 0) return false;
  const auto address = [](const T* p) { return static_cast<Index>(reinterpret_cast<std::uintptr_t>(p) / sizeof(T)); };
  const Index offset = address(b.data) - address(a.data);
  if (offset < 0) return overlap(b, a);
  if (offset >= (a.cols - 1) * a.ld + a.rows) return false;  // b begins after a's last entry
  const Index row = offset % a.ld;                           // of b's first entry, in a's columns
  return a.ld != b.ld || row < a.rows || row + b.rows > a.ld;
}

}  // namespace detail
}  // namespace tsvd
