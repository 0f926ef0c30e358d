// Reads the chosen matrix of an .npz into memory, from any of SciPy's sparse formats.
#include <tsvd/io/formats/npz.hpp>

#include <tsvd/io/bytes/archive.hpp>
#include <tsvd/io/bytes/text.hpp>

namespace tsvd::detail {
namespace {

/// The arrays of a sparse matrix as the file has them, and the matrix that they mean in each format.
template <class T, class Int>
class SparseArrays {
 public:
  SparseArrays(const std::shared_ptr<File>& file, const std::string& name, const NpzMatrix& matrix)
      : matrix_(matrix), data_header_(matrix.arrays.at("data")), name_(name) {
    for_each_member(file, name, [&](Member& member) { read_if_needed(member); });
  }

  Input<T> to_input() const {
    if (matrix_.format == "csr") return from_compressed(matrix_.rows, matrix_.cols);
    if (matrix_.format == "csc") return from_compressed(matrix_.cols, matrix_.rows).t();
    if (matrix_.format == "coo") return from_coordinates();
    if (matrix_.format == "bsr") return from_blocks();
    if (matrix_.format == "dia") return from_diagonals();
    fail("{}: the sparse format {} is not supported", name_, excerpt(matrix_.format));
  }

 private:
  void read_if_needed(Member& member) {
    const auto holds = [&](const char* key) { return member.name == matrix_.member_name(key); };
    if (holds("data")) data_ = read_items<T>(member.bytes, read_npy_header(member.bytes));
    for (const char* key : npz_index_arrays)
      if (holds(key)) index_arrays_[key] = read_items<Int>(member.bytes, read_npy_header(member.bytes));
  }

  /// The index array of that name, which must have that size.
  const Array<Int>& index_array(const std::string& key, Index size) const {
    const auto found = index_arrays_.find(key);
    require(found != index_arrays_.end(), "{}: this {} matrix has no array '{}'", name_, matrix_.format, key);
    const Array<Int>& array = found->second;
    require(array.size() == size, "{}: the array '{}' has {} entries, and {} are expected", name_, key, array.size(),
            size);
    return array;
  }

  const Array<Int>& checked_offsets(Index lines, Index entries) const {
    const Array<Int>& offsets = index_array("indptr", lines + 1);
    require_rising_offsets(name_, offsets, entries);
    return offsets;
  }

  /// each(visit) calls visit(i, j, value) on every entry.
  template <class Each>
  Input<T> from_entries(const Each& each) const {
    Index count = 0;
    each([&](Index i, Index j, T) {
      require(i >= 0 && i < matrix_.rows && j >= 0 && j < matrix_.cols,
              "{}: entry ({}, {}), counting from 0, is outside the {} x {} matrix", name_, i, j, matrix_.rows,
              matrix_.cols);
      ++count;
    });
    return assemble<T>(matrix_.rows, matrix_.cols, count, each, data_header_.duplicates());
  }

  /// The arrays as the m x n matrix in CSR. They are used as they are, unless they are boolean.
  Input<T> from_compressed(Index m, Index n) const {
    const Array<Int>& offsets = checked_offsets(m, data_.size());
    const Array<Int>& indices = index_array("indices", data_.size());
    for (Index p = 0; p < offsets[m]; ++p)
      require(indices[p] >= 0 && indices[p] < n, "{}: index {} is outside 0 to {}", name_, indices[p], n - 1);
    Input<T> S = csr<T, Int>(m, n, offsets.data(), indices.data(), data_.data());
    S.owner = std::make_shared<std::vector<Buffer>>(std::vector{offsets.buffer(), indices.buffer(), data_.buffer()});
    if (data_header_.duplicates() == Duplicates::sum) return S;

    // The solver adds duplicates, which is wrong for booleans, so those are merged here.
    const auto each = [&](const auto& visit) { for_each_entry(S, visit); };
    return assemble<T>(m, n, S.nonzeros(), each, Duplicates::any);
  }

  /// Entry p is at (rows[p * stride], cols[p * stride]).
  struct Positions {
    const Int* rows;
    const Int* cols;
    Index stride;
  };

  /// The positions are either the arrays "row" and "col", or the two rows of the array "coords".
  Positions positions(Index count) const {
    if (!index_arrays_.contains("coords"))
      return {index_array("row", count).data(), index_array("col", count).data(), 1};
    const bool interleaved = matrix_.arrays.at("coords").fortran;
    const Int* const coords = index_array("coords", 2 * count).data();
    if (interleaved) return {coords, coords + 1, 2};
    return {coords, coords + count, 1};
  }

  Input<T> from_coordinates() const {
    const Index count = data_.size();
    const Positions at = positions(count);
    return from_entries([&](const auto& visit) {
      for (Index p = 0; p < count; ++p) visit(at.rows[p * at.stride], at.cols[p * at.stride], data_[p]);
    });
  }

  /// Visits the entries of block p, whose first entry is (top, left). "data" is blocks x height x width.
  template <class Visit>
  void visit_block(Index p, Index top, Index left, const Visit& visit) const {
    const Index blocks = data_header_.shape[0];
    const Index height = data_header_.shape[1];
    const Index width = data_header_.shape[2];
    for (Index i = 0; i < height; ++i)
      for (Index j = 0; j < width; ++j) {
        const Index at = data_header_.fortran ? p + blocks * (i + height * j) : (p * height + i) * width + j;
        visit(top + i, left + j, data_[at]);
      }
  }

  /// BSR is CSR whose entries are dense blocks of one size.
  Input<T> from_blocks() const {
    const std::vector<Index>& shape = data_header_.shape;
    require(shape.size() == 3 && shape[1] > 0 && shape[2] > 0 && matrix_.rows % shape[1] == 0,
            "{}: the blocks do not tile the matrix", name_);
    const Index blocks = shape[0];
    const Index height = shape[1];
    const Index width = shape[2];
    const Index block_rows = matrix_.rows / height;
    const Array<Int>& offsets = checked_offsets(block_rows, blocks);
    const Array<Int>& indices = index_array("indices", blocks);
    return from_entries([&](const auto& visit) {
      for (Index block_row = 0; block_row < block_rows; ++block_row)
        for (Index p = offsets[block_row]; p < offsets[block_row + 1]; ++p) {
          // Clamped, a wild index still leads outside the matrix, but cannot overflow.
          const Index block_col = std::clamp<Index>(indices[p], -1, matrix_.cols / width);
          visit_block(p, block_row * height, block_col * width, visit);
        }
    });
  }

  /// In DIA, data(d, j) is the entry (j - offsets[d], j). Those that fall outside the matrix are padding.
  Input<T> from_diagonals() const {
    require(data_header_.shape.size() == 2, "{}: the diagonals must be a 2-dimensional array", name_);
    const Index diagonals = data_header_.shape[0];
    const Index length = data_header_.shape[1];
    const Index cols = std::min(length, matrix_.cols);
    const Array<Int>& offsets = index_array("offsets", diagonals);
    return from_entries([&](const auto& visit) {
      for (Index d = 0; d < diagonals; ++d)
        for (Index j = std::max<Index>(0, offsets[d]); j < cols && j - matrix_.rows < offsets[d]; ++j)
          visit(j - offsets[d], j, data_[data_header_.fortran ? d + j * diagonals : d * length + j]);
    });
  }

  const NpzMatrix& matrix_;
  const NpyHeader& data_header_;
  const std::string& name_;  ///< the file's
  Array<T> data_;
  std::map<std::string, Array<Int>> index_arrays_;
};

template <Scalar T>
Input<T> read_sparse(const std::shared_ptr<File>& file, const std::string& name, const NpzMatrix& matrix) {
  const Index largest = std::max({matrix.rows, matrix.cols, matrix.arrays.at("data").count});
  // An index that does not fit 32 bits becomes -1. That is refused elsewhere, but is a valid offset of a diagonal.
  if (largest <= std::numeric_limits<std::int32_t>::max() && matrix.format != "dia")
    return SparseArrays<T, std::int32_t>(file, name, matrix).to_input();
  return SparseArrays<T, std::int64_t>(file, name, matrix).to_input();
}

AnyInput read_dense(const std::shared_ptr<File>& file, const std::string& name, const NpzMatrix& matrix) {
  AnyInput dense;
  for_each_member(file, name, [&](Member& member) {
    if (member.name == matrix.member_name("")) dense = read_npy(member.bytes);
  });
  return dense;
}

}  // namespace

AnyInput read_npz(Source& source, const std::string& variable) {
  const std::shared_ptr<File> file = as_file(source);
  const NpzMatrix matrix = choose_in_npz(file, source.name, variable);
  if (matrix.format == "dense") return read_dense(file, source.name, matrix);
  // COO's duplicates are added when its entries are assembled, and that must not be in float.
  if (matrix.arrays.at("data").single() && matrix.format != "coo") return read_sparse<float>(file, source.name, matrix);
  return read_sparse<double>(file, source.name, matrix);
}

}  // namespace tsvd::detail
