// Loaded::matrix: a file's matrix in the precision that the caller wants.
#include <cmath>

#include <tsvd/io/formats/read.hpp>
#include <tsvd/lib/error.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd {
namespace detail {
namespace {

/// The stored values of A, in their order. A file's arrays have no gaps, so the same indices fit the result.
template <Scalar To, Scalar From>
Array<To> converted_values(const Input<From>& A) {
  Array<To> values(A.nonzeros());
  To* next = values.data();
  double largest = 0;
  for_each_entry(A, [&](Index i, Index j, From x) {
    const auto converted = static_cast<To>(x);
    require(std::isfinite(converted) || !std::isfinite(x), "entry ({}, {}), {}, is too large for single precision",
            i + 1, j + 1, x);
    largest = std::max<double>(largest, std::abs(x));
    *next = converted;
    ++next;
  });
  constexpr bool widens = sizeof(To) > sizeof(From);
  require(widens || largest == 0 || largest >= std::numeric_limits<To>::min(),
          "the entries, at most {}, are too small for single precision", largest);
  return values;
}

/// A converted sparse matrix has its own values, and shares the indices of the original.
struct ValuesAndOriginal {
  Buffer values;
  std::shared_ptr<const void> original;
};

template <Scalar To, Scalar From>
Input<To> converted(const Input<From>& A) {
  const Array<To> values = converted_values<To>(A);
  const auto with_new_values = [&]<class Stored>(const Stored& s) {
    if constexpr (Compressed<Stored>) {
      Input<To> S = csr<To>(s.rows, s.cols, s.offsets, s.indices, values.data());
      S.owner = std::make_shared<ValuesAndOriginal>(ValuesAndOriginal{values.buffer(), A.owner});
      return S;
    } else {
      return own_dense(s.rows, s.cols, values);
    }
  };
  const Input<To> S = std::visit(with_new_values, A.stored);
  return A.transposed ? S.t() : S;
}

}  // namespace
}  // namespace detail

template <Scalar T>
Input<T> Loaded::matrix() const {
  using Other = std::conditional_t<std::is_same_v<T, float>, double, float>;
  if (const auto* same = std::get_if<Input<T>>(&stored)) return *same;
  return detail::converted<T>(std::get<Input<Other>>(stored));
}

template Input<float> Loaded::matrix() const;
template Input<double> Loaded::matrix() const;

}  // namespace tsvd
