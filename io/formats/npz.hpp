// NumPy's .npz: a zip archive of .npy arrays. SciPy and pydata/sparse save a sparse matrix as several of them.
#pragma once

#include <array>
#include <map>

#include <tsvd/io/formats/npy.hpp>

namespace tsvd::detail {

/// A sparse matrix has its values in the array "data", and their positions in some of these.
inline constexpr std::array npz_index_arrays{"indices", "indptr", "row", "col", "coords", "offsets"};

/// A matrix in an .npz: one dense array, or the arrays of a sparse matrix.
struct NpzMatrix {
  std::string format;  ///< "dense", "csr", "csc", "coo", "bsr" or "dia"
  std::string prefix;  ///< of its members' names; for a dense matrix, the array's whole name
  Index rows = -1;
  Index cols = -1;
  /// The member PREFIX + KEY + ".npy" has the header arrays[KEY]. A dense matrix has the one key "".
  std::map<std::string, NpyHeader> arrays = {};
  std::string refusal = {};  ///< why this matrix cannot be read; empty if it can

  std::string member_name(const std::string& key) const { return prefix + key + ".npy"; }
};

/// Describes the matrix that `variable` names, or the obvious one, without reading its entries.
NpzMatrix choose_in_npz(const std::shared_ptr<File>& file, const std::string& name, const std::string& variable);

AnyInput read_npz(Source& source, const std::string& variable);

/// Refuses the offsets of compressed rows or columns unless they are sound for a matrix of `entries` stored entries.
template <class Int>
void require_rising_offsets(const std::string& name, const Array<Int>& offsets, Index entries) {
  const Index lines = offsets.size() - 1;
  require(offsets[0] == 0 && offsets[lines] <= entries && std::is_sorted(offsets.begin(), offsets.end()),
          "{}: 'indptr' must rise from 0 to at most {}", name, entries);
}

}  // namespace tsvd::detail
