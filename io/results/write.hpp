// Dense blocks as .npz, CSV and Matrix Market.
#pragma once

#include <span>
#include <string>
#include <vector>

#include <tsvd/io/bytes/file.hpp>
#include <tsvd/io/formats/read.hpp>

namespace tsvd::detail {

/// Takes the next bytes of a file.
using Write = std::function<void(std::string_view)>;

/// X diag(weights), or without weights X. It is written without being formed, since X may fill the memory.
template <class T>
struct WeightedBlock {
  Block<T> X;
  std::span<const T> weights = {};

  T operator()(Index i, Index j) const { return weights.empty() ? X(i, j) : X(i, j) * weights[j]; }
};

/// An .npy array that is written a column at a time: as that matrix, as its transpose, or as a vector.
struct NamedArray {
  enum class As { matrix, transpose, vector, scalar };

  NamedArray(std::string key, bool value);
  template <class T>
  NamedArray(std::string key, Block<T> X, As how, std::span<const T> weights = {});
  /// Columns of text, which must outlive this.
  NamedArray(std::string key, const std::vector<std::span<const std::string>>& columns, As how);

  std::string name;
  std::string type;  ///< NumPy's name for it, without the byte order
  Index item_bytes, rows, cols;
  As as;
  std::function<void(Index i, Index j, char* item)> put;
};

/// An uncompressed .npz.
void write_npz(Replacement& to, const std::vector<NamedArray>& arrays);

/// What stands to the left of a table's numbers.
struct Stub {
  std::span<const std::string> names;  ///< if there are none, the rows are numbered from 1
  std::span<const TextColumn> text = {};
  std::string_view heading = {};  ///< of the names
};

template <class T>
void write_csv(const Write& to, const WeightedBlock<T>& A, const Stub& stub, const std::vector<std::string>& headings);

/// A Matrix Market array, with the comment lines `% COMMENT`, and then `% name: NAME` for each of the rows' names.
template <class T>
void write_market(const Write& to, const WeightedBlock<T>& A, const std::vector<std::string>& comments,
                  std::span<const std::string> names);

/// The name that `write_market` put on this line, if it put one there.
std::optional<std::string> market_name(std::string_view line);

/// A name as a quoted CSV cell, which a spreadsheet keeps as text and never runs as a formula.
std::string csv_text(std::string_view name);

/// A name that `csv_text` wrote, as it was.
std::string without_csv_guard(std::string name);

}  // namespace tsvd::detail
