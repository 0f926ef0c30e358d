// Dense blocks as .npz, CSV and Matrix Market.
#pragma once

#include <string>
#include <vector>

#include <tsvd/lib/io/file.hpp>

namespace tsvd::detail {

/// A column-major block to write as an .npy array: as it is, as its transpose, or as a vector.
struct NamedArray {
  enum class As { matrix, transpose, vector };
  template <class T>
  NamedArray(std::string key, Block<T> X, As how)
      : name(std::move(key)),
        data(reinterpret_cast<const char*>(X.data)),
        item_bytes(sizeof(T)),
        rows(X.rows),
        cols(X.cols),
        ld(X.ld),
        as(how) {}

  std::string name;
  const char* data;
  Index item_bytes, rows, cols, ld;
  As as;
};

/// An uncompressed .npz.
void write_npz(Replacement& to, const std::vector<NamedArray>& arrays);

/// A header row, and then each row under its name, or its number from 1 if there are no names.
template <class T>
void write_csv(Replacement& to, Block<T> X, const std::vector<std::string>& row_names,
               const std::vector<std::string>& col_names);

/// A Matrix Market array, with a comment line.
template <class T>
void write_market(Replacement& to, Block<T> X, std::string_view comment);

/// A name as a quoted CSV cell, which a spreadsheet keeps as text and never runs as a formula.
std::string csv_text(std::string_view name);

}  // namespace tsvd::detail
