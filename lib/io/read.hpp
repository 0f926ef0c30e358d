// Reading a matrix from a file. docs/files.md lists the formats.
#pragma once

#include <functional>
#include <string>
#include <variant>
#include <vector>

#include <tsvd/lib/input/input.hpp>

namespace tsvd {

struct ReadOptions {
  std::string variable = {};  ///< which matrix, in a file that has several
  int threads = 0;
  /// Called now and then with the number of bytes read so far, and the file's size, which is -1 if it is unknown.
  std::function<void(Index done, Index size)> watch = {};
};

/// What a file says beside its numbers.
struct Labels {
  std::vector<std::string> row_names, col_names;  ///< UTF-8; empty if there are none
  std::string note;                               ///< one line on what was taken as header or names, if anything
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
