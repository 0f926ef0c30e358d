// The items of an .npy array, converted to the type that the caller wants.
#include <tsvd/io/formats/npy.hpp>

#include <cmath>
#include <cstring>

namespace tsvd::detail {
namespace {

/// IEEE 754 binary16: a sign, 5 bits of exponent, and 10 of fraction.
struct Half {
  static constexpr int fraction_bits = 10;
  static constexpr int implicit_one = 1 << fraction_bits;
  static constexpr int largest_exponent = 31;
  static constexpr int exponent_bias = 15;

  std::uint16_t bits;

  double magnitude() const {
    const int exponent = (bits >> fraction_bits) & largest_exponent;
    const int fraction = bits & (implicit_one - 1);
    if (exponent == largest_exponent) return fraction == 0 ? INFINITY : NAN;
    if (exponent == 0) return std::ldexp(fraction, 1 - exponent_bias - fraction_bits);  // subnormal
    return std::ldexp(implicit_one + fraction, exponent - exponent_bias - fraction_bits);
  }

  explicit operator double() const {
    const bool negative = (bits >> 15) != 0;
    return negative ? -magnitude() : magnitude();
  }
};

/// The item at `from`, which need not be aligned.
template <class In>
In load_item(const char* from, bool swapped) {
  char bytes[sizeof(In)];
  if (swapped)
    std::reverse_copy(from, from + sizeof(In), bytes);
  else
    std::memcpy(bytes, from, sizeof(In));
  In item;
  std::memcpy(&item, bytes, sizeof(In));
  return item;
}

template <class Out, class In>
Out convert_item(In item) {
  if constexpr (!std::is_integral_v<Out>)
    return static_cast<Out>(static_cast<double>(item));
  else if constexpr (std::is_integral_v<In>)
    return std::in_range<Out>(item) ? static_cast<Out>(item) : -1;  // NOLINT(bugprone-signed-char-misuse)
  else
    fail("a sparse matrix's indices must be integers");
}

/// Converts from the first of the types In, Others... that has the header's size.
template <class In, class... Others, class Out>
void convert_by_size(const NpyHeader& header, const char* items, Index count, Out* to) {
  if (header.item_bytes == sizeof(In)) {
    for (Index i = 0; i < count; ++i) to[i] = convert_item<Out>(load_item<In>(items + i * sizeof(In), header.swapped));
  } else if constexpr (sizeof...(Others) > 0) {
    convert_by_size<Others...>(header, items, count, to);
  }
}

/// Reads the bytes of the items [first, first + count), which are next in the source.
void read_raw(Source& source, const NpyHeader& header, Index first, Index count, void* to) {
  const Index bytes = count * header.item_bytes;
  const Index got = source.read(to, bytes);
  if (got < bytes)
    source.refuse("the header declares {} numbers, and {} are found", header.count, first + got / header.item_bytes);
}

template <class Out>
void read_converted(Source& source, const NpyHeader& header, Out* to) {
  constexpr Index batch = 1 << 16;  // so that the unconverted items are never in memory whole
  std::vector<char> raw(std::min(batch, header.count) * header.item_bytes);
  for (Index first = 0; first < header.count; first += batch) {
    const Index count = std::min(batch, header.count - first);
    read_raw(source, header, first, count, raw.data());
    convert(header, raw.data(), count, to + first);
  }
}

template <Scalar T>
Input<T> read_matrix(Source& source, const NpyHeader& header) {
  const MatrixShape shape = header.matrix_shape(source.name);
  const Array<T> values = read_items<T>(source, header);
  if (header.fortran) return own_dense(shape.cols, shape.rows, values).t();
  return own_dense(shape.rows, shape.cols, values);
}

}  // namespace

template <class Out>
void convert(const NpyHeader& header, const char* items, Index count, Out* to) {
  if (header.kind == 'f')
    convert_by_size<Half, float, double, long double>(header, items, count, to);
  else if (header.kind == 'i')
    convert_by_size<std::int8_t, std::int16_t, std::int32_t, std::int64_t>(header, items, count, to);
  else
    convert_by_size<std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t>(header, items, count, to);
}

template <class Out>
Array<Out> read_items(Source& source, const NpyHeader& header) {
  header.require_real(source.name);
  require_memory(bytes_of<Out>(header.count), source.name);
  Array<Out> items(header.count);
  if (is_native<Out>(header))
    read_raw(source, header, 0, header.count, items.data());
  else
    read_converted(source, header, items.data());
  // Looking past the end also makes a decompressor check its CRC.
  if (!source.peek(1).empty()) source.refuse("more bytes follow the {} numbers that the header declares", header.count);
  return items;
}

AnyInput read_npy(Source& source) {
  const NpyHeader header = read_npy_header(source);
  if (header.single()) return read_matrix<float>(source, header);
  return read_matrix<double>(source, header);
}

template void convert(const NpyHeader&, const char*, Index, float*);
template void convert(const NpyHeader&, const char*, Index, double*);
template void convert(const NpyHeader&, const char*, Index, std::int32_t*);
template void convert(const NpyHeader&, const char*, Index, std::int64_t*);
template Array<float> read_items(Source&, const NpyHeader&);
template Array<double> read_items(Source&, const NpyHeader&);
template Array<std::int32_t> read_items(Source&, const NpyHeader&);
template Array<std::int64_t> read_items(Source&, const NpyHeader&);

}  // namespace tsvd::detail
