// NumPy's .npy, and the arrays of an .npz. Nothing is ever unpickled.
#pragma once

#include <map>

#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/formats.hpp>

namespace tsvd::detail {

struct NpyHeader {
  char kind = 0;  ///< NumPy's: b, i, u, f, c, S, U, O; V for a record
  Index item_bytes = 0;
  bool swapped = false, fortran = false;
  std::vector<Index> shape;
  Index count = 1;

  bool real() const { return std::string_view("biuf").find(kind) != std::string_view::npos; }
  bool single() const { return kind == 'f' && item_bytes <= 4; }
  Duplicates duplicates() const { return kind == 'b' ? Duplicates::any : Duplicates::sum; }
  /// Rows and columns; a vector is one column. Refuses what is no real matrix.
  std::pair<Index, Index> matrix_shape(const std::string& name) const;
};

NpyHeader read_npy_header(Source& source);

/// Whether the file's items are already Out's.
template <class Out>
bool is_native(const NpyHeader& header) {
  return !header.swapped && header.item_bytes == sizeof(Out) && header.kind == (std::is_integral_v<Out> ? 'i' : 'f');
}

/// Converts `count` items. Indices that do not fit become -1.
template <class Out>
void convert(const NpyHeader& header, const char* items, Index count, Out* to);

/// The items that follow the header.
template <class Out>
Array<Out> read_items(Source& source, const NpyHeader& header);

AnyInput read_npy(Source& source);

/// The matrix chosen from an .npz: one dense array, or the arrays that SciPy saves for a sparse matrix.
struct NpzMatrix {
  std::string format;  ///< "dense", "csr", "csc", "coo", "bsr" or "dia"
  std::string prefix;  ///< of its members' names, or the dense one's name
  Index rows = 0, cols = 0;
  std::map<std::string, NpyHeader> arrays;  ///< by name after the prefix, without ".npy"
  std::string refusal = {};                 ///< why it is no matrix that can be read, if it is not
};

NpzMatrix choose_in_npz(const std::shared_ptr<File>& file, const std::string& name, const std::string& variable);
AnyInput read_npz(Source& source, const std::string& variable);

}  // namespace tsvd::detail
