// NumPy's .npy: a header, and then the items of one array. Nothing is ever unpickled.
#pragma once

#include <tsvd/io/formats/formats.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {

/// No array may have more items, so that its size in bytes stays well inside an Index.
inline constexpr Index most_npy_items = Index{1} << 56;

struct MatrixShape {
  Index rows, cols;
};

struct NpyHeader {
  /// NumPy's letter: b bool, i signed, u unsigned, f float, c complex, S bytes, U text, O object, V record.
  char kind = 0;
  Index item_bytes = 0;
  bool swapped = false;  ///< the byte order is not this machine's
  bool fortran = false;  ///< the first index varies fastest
  std::vector<Index> shape = {};
  Index count = 1;  ///< of items: the product of the shape

  bool real() const { return kind == 'b' || kind == 'i' || kind == 'u' || kind == 'f'; }
  /// Whether the items are floating-point numbers that a float holds exactly.
  bool single() const { return kind == 'f' && item_bytes <= Index{sizeof(float)}; }
  /// How to merge a sparse matrix's duplicates, if these are its values.
  Duplicates duplicates() const { return kind == 'b' ? Duplicates::any : Duplicates::sum; }

  /// Refuses items that are not real numbers. `name` is the array's, for the message.
  void require_real(const std::string& name) const;
  /// Rows and columns; a vector is one column. Refuses an array that is no real matrix.
  MatrixShape matrix_shape(const std::string& name) const;
};

/// NpyHeader::kind for a signed integer or floating-point type.
template <class Item>
inline constexpr char kind_of = std::is_integral_v<Item> ? 'i' : 'f';

NpyHeader read_npy_header(Source& source);

/// Whether the file's items have the type Out already, and need no conversion.
template <class Out>
bool is_native(const NpyHeader& header) {
  return !header.swapped && header.item_bytes == sizeof(Out) && header.kind == kind_of<Out>;
}

/// Converts `count` items of the header's type. Integers that do not fit an integer type Out become -1.
template <class Out>
void convert(const NpyHeader& header, const char* items, Index count, Out* to);

/// The items that follow the header.
template <class Out>
Array<Out> read_items(Source& source, const NpyHeader& header);

AnyInput read_npy(Source& source);

}  // namespace tsvd::detail
