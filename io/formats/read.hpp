// Reading a matrix from a file. docs/files.md lists the formats.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include <tsvd/lib/input/input.hpp>

namespace tsvd {

/// What becomes of a table's empty cells, and of those that say NA or the like.
enum class Missing {
  refuse,
  drop_rows,
  mean,  ///< of the column's other cells
  keep,  ///< as NaN, which no solver takes
};

/// What a table is, where the reader should not guess. A column is given by its heading, or by its number from 1, or
/// from -1 for the last. docs/tables.md has the details.
struct TableOptions {
  std::optional<bool> header = {};
  std::optional<bool> triples = {};    ///< whether each line is an entry: a row's id, a column's id, and a value
  std::vector<std::string> ids = {};   ///< the columns that name the rows, or "none"
  std::string label = {};              ///< the column of the rows' classes, or "none"; in an .h5ad, a column of obs
  std::vector<std::string> drop = {};  ///< the columns to leave out, or "none"
  Missing missing = Missing::refuse;
  bool undirected = false;  ///< triples that are the edges of a graph, so that each gives A(i, j) and A(j, i)

  bool has_triples() const { return triples == true || undirected; }
};

struct ReadOptions {
  std::string variable = {};  ///< which matrix, in a file that has several
  int threads = 0;
  /// Called now and then with the number of bytes read so far, and the file's size, which is -1 if it is unknown.
  std::function<void(Index done, Index size)> watch = {};
  TableOptions table = {};
  std::string encoding = {};  ///< of a table's text, such as "cp1251"; if empty, it is detected
};

/// A word or so for each row of a matrix, or for each column.
struct TextColumn {
  std::string heading;
  std::vector<std::string> cells = {};
  bool is_label = false;  ///< whether these are the classes, by which a plot is coloured
};

/// What a file says of a matrix's rows, or of its columns, beside their names.
struct Annotations {
  std::string heading = {};  ///< of the names
  std::vector<TextColumn> text = {};
  bool listed = false;  ///< the file knows only those that have an entry, so any other is zero

  /// Null if there is none.
  const TextColumn* label() const {
    const auto found = std::ranges::find_if(text, &TextColumn::is_label);
    return found == text.end() ? nullptr : &*found;
  }
};

/// What a file says beside its numbers. All text is UTF-8.
struct Labels {
  std::vector<std::string> row_names, col_names;  ///< empty if there are none
  std::string note;                               ///< one line on how the file was taken, if there was a choice
  Annotations of_rows = {};
  Annotations of_cols = {};
};

/// A file's matrix in memory, with its labels.
struct Loaded : Labels {
  /// The matrix, which owns its arrays. It is in float if the file has float32, and otherwise in double.
  std::variant<Input<double>, Input<float>> stored;

  /// The matrix in the precision T. An entry that would overflow, or a matrix that would vanish, is refused.
  template <Scalar T = double>
  Input<T> matrix() const;
};

/// Reads a matrix, whose format is recognized by content. "-" is standard input. Throws InputError, naming the file,
/// the line where there is one, and the cause.
Loaded read(const std::string& path, const ReadOptions& options = {});

}  // namespace tsvd
