// NumPy's arrays as tsvd's, and back.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <tsvd/api/fronts/job.hpp>

namespace tsvd::python {

namespace nb = nanobind;

/// An array on memory that `owner` keeps alive.
template <class T, class Owner>
nb::object to_numpy(const T* data, std::initializer_list<Index> shape, std::initializer_list<Index> strides,
                    Owner owner) {
  static T nothing{};
  const nb::capsule keeper(new Owner(std::move(owner)), [](void* p) noexcept { delete static_cast<Owner*>(p); });
  const std::vector<std::size_t> sizes(shape.begin(), shape.end());
  return nb::ndarray<nb::numpy, T>(data ? const_cast<T*>(data) : &nothing, sizes.size(), sizes.data(), keeper,
                                   strides.begin())
      .cast(nb::rv_policy::reference);
}

template <Scalar T, Device D>
nb::object to_numpy(const View<T, D>& X) {
  return to_numpy<T>(X.data(), {X.rows(), X.cols()}, {1, X.ld()}, X);
}

template <class T>
nb::object to_numpy(const std::vector<T>& x) {
  const auto copy = std::make_shared<std::vector<T>>(x);
  return to_numpy<T>(copy->data(), {std::ssize(x)}, {1}, copy);
}

/// The arguments of a dense array, or of a compressed one: (format, shape, arrays).
template <Scalar T>
nb::object to_numpy(const Input<T>& A) {
  return std::visit(
      [&]<class S>(const S& s) -> nb::object {
        if constexpr (detail::Compressed<S>) {
          const auto vector = [&](const auto* data, Index size) { return to_numpy(data, {size}, {1}, A.owner); };
          return nb::make_tuple(A.transposed ? "csc" : "csr", nb::make_tuple(A.rows(), A.cols()),
                                nb::make_tuple(vector(s.values, A.nonzeros()), vector(s.indices, A.nonzeros()),
                                               vector(s.offsets, s.rows + 1)));
        } else {
          const nb::object stored = to_numpy(s.values, {s.rows, s.cols}, {s.row_stride, s.col_stride}, A.owner);
          return A.transposed ? nb::object(stored.attr("T")) : stored;
        }
      },
      A.stored);
}

/// The array must outlive the result, and so must those of `compressed`.
template <Scalar T>
Input<T> strided(nb::handle array) {
  const auto X = nb::cast<nb::ndarray<const T, nb::ndim<2>, nb::device::cpu>>(array, false);
  return dense<T>(static_cast<Index>(X.shape(0)), static_cast<Index>(X.shape(1)), X.data(), X.stride(0), X.stride(1));
}

template <Scalar T>
Input<T> compressed(const nb::tuple& parts) {
  const auto vector = [&]<class Item>(Item, int i) {
    return nb::cast<nb::ndarray<const Item, nb::ndim<1>, nb::c_contig, nb::device::cpu>>(parts[2][i], false);
  };
  const bool by_rows = parts[0].equal(nb::str("csr"));
  const auto lines = nb::cast<Index>(parts[1][by_rows ? 0 : 1]), length = nb::cast<Index>(parts[1][by_rows ? 1 : 0]);
  const auto with = [&](auto index) {
    const auto values = vector(T{}, 0);
    const auto indices = vector(index, 1), offsets = vector(index, 2);
    detail::require(static_cast<Index>(offsets.size()) == lines + 1 &&
                        std::cmp_less_equal(offsets(lines), std::min(values.size(), indices.size())),
                    "the sparse matrix's arrays do not match its shape");
    return csr(lines, length, offsets.data(), indices.data(), values.data());
  };
  const Input<T> stored =
      nb::cast<int>(parts[2][2].attr("itemsize")) == 4 ? with(std::int32_t{}) : with(std::int64_t{});
  return by_rows ? stored : stored.t();
}

template <Scalar T, Device D>
void copy_from(nb::handle array, const View<T, D>& to) {
  detail::for_each_entry(strided<T>(array), [&](Index i, Index j, T x) { to(i, j) = x; });
}

inline HostMatrix<> host_matrix(nb::handle array) {
  if (array.is_none()) return {};
  HostMatrix<> X(Host(), strided<double>(array).rows(), strided<double>(array).cols());
  return copy_from(array, X), X;
}

}  // namespace tsvd::python
